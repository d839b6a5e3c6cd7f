//! The property tables and property attributes of `EXT_structural_metadata`.

use memchr::memmem;
use serde_json::Value;

use super::list::{EMPTY_ROW, FeatureList, object, quoted};
use crate::base::json::{decode_text, explain_syntax};
use crate::base::{Error, Result};
use crate::formats::cmpt::Allowance;
use crate::formats::gltf::extensions::{MESH_FEATURES, METADATA};
use crate::formats::gltf::json::{self, as_whole, fields};
use crate::formats::gltf::{self, Accessor, Document, Fetch};
use crate::formats::metadata::{Datum, Element, Property, PropertyTable, Schema};

struct FeatureReader<'a> {
    document: &'a Document<'a>,
    schema: Schema,
    /// Whether the schema was made of a batch table, so that a property's `name` is the one that it had there.
    is_upgraded: bool,
}

pub fn add(list: &mut FeatureList, file: &[u8], fetch: Fetch<'_>, allowance: &mut Allowance) -> Result<()> {
    let text = decode_text(gltf::json_and_body(file)?.0)?;
    let mentions = |name: &str| memmem::find(text.as_bytes(), name.as_bytes()).is_some();
    if mentions("\"EXT_feature_metadata\"") {
        list.unread.push("the features of EXT_feature_metadata, a draft, are not listed");
    }
    if !mentions(METADATA) || (!file.starts_with(gltf::MAGIC) && !gltf::is_gltf(file)) {
        return Ok(());
    }
    let mut document = Document::parse(file)?;
    let metadata = document.json["extensions"][METADATA].clone();
    let (tables, sets) =
        (json::list(&metadata, "propertyTables"), json::list(&metadata, "propertyAttributes"));
    if !json::list(&metadata, "propertyTextures").is_empty() {
        list.unread.push("the values in property textures are not listed");
    }
    if tables.is_empty() && sets.is_empty() {
        return Ok(());
    }
    document.load_buffers(fetch)?;
    // Decoding the geometry is slow, and tables are seldom compressed with it.
    let columns = tables.iter().flat_map(|table| fields(&table["properties"]));
    let mut views =
        columns.flat_map(|(_, it)| ["values", "arrayOffsets", "stringOffsets"].map(|role| &it[role]));
    let is_compressed = |view: usize| !document.json["bufferViews"][view]["extensions"].is_null();
    if !sets.is_empty() || views.any(|view| as_whole(view).is_some_and(is_compressed)) {
        document.decompress()?;
    }
    let schema = match metadata["schemaUri"].as_str() {
        Some(uri) => {
            let bytes = gltf::data_uri(uri).unwrap_or_else(|| fetch(uri))?;
            let text = decode_text(&bytes)?;
            serde_json::from_str(&text).map_err(|error| explain_syntax(&text, &error).during("its schema"))?
        }
        None => metadata["schema"].clone(),
    };
    let is_upgraded = schema["id"].as_str().is_some_and(|id| id.ends_with("batch_table"));
    let reader = FeatureReader { document: &document, schema: Schema::parse(&schema), is_upgraded };
    for (index, table) in tables.iter().enumerate() {
        let added = reader.add_table(list, table, allowance);
        added.map_err(|error| error.during(format_args!("property table {index}")))?;
    }
    let mut primitives = document.list("meshes").iter().flat_map(|mesh| json::list(mesh, "primitives"));
    primitives.try_for_each(|primitive| reader.add_vertices(list, primitive, &metadata, allowance))
}

impl FeatureReader<'_> {
    fn name(&self, id: &str, property: &Property) -> String {
        let original = property.json["name"].as_str().or(property.json["extras"]["name"].as_str());
        quoted(original.filter(|_| self.is_upgraded).unwrap_or(id))
    }

    fn add_table(&self, list: &mut FeatureList, json: &Value, allowance: &mut Allowance) -> Result<()> {
        let table = PropertyTable::read(json, &self.schema, &mut |view| self.document.view(view))?;
        let names: Vec<_> = table.properties().map(|(id, property)| self.name(id, property)).collect();
        let is_only_claimed =
            fields(&json["properties"]).all(|(id, _)| table.properties().all(|it| it.0 != id));
        for row in 0..table.count {
            let values = table.row(row).map(|datum| json_of(&datum?)).collect::<Result<Vec<_>>>()?;
            let text = object(names.iter().zip(values));
            allowance.spend(usize::from(is_only_claimed), EMPTY_ROW + text.len())?;
            list.properties.push(text);
        }
        Ok(())
    }

    /// A feature for each vertex of a primitive that has property attributes.
    fn add_vertices(
        &self,
        list: &mut FeatureList,
        primitive: &Value,
        metadata: &Value,
        allowance: &mut Allowance,
    ) -> Result<()> {
        // Points that `upgrade` has given a table have all their properties in it.
        if self.is_upgraded
            && !primitive["extensions"][MESH_FEATURES]["featureIds"][0]["propertyTable"].is_null()
        {
            return Ok(());
        }
        let (mut names, mut columns) = (Vec::new(), Vec::new());
        for index in json::indices(&primitive["extensions"][METADATA], "propertyAttributes")? {
            let set = json::item(metadata, "propertyAttributes", index)?;
            let class = self.schema.class(set["class"].as_str().unwrap_or_default())?;
            for (id, stated) in fields(&set["properties"]) {
                let in_property = |error: Error| error.during(format_args!("property '{id}'"));
                let property = class.property(id).map_err(in_property)?.as_stored_in(stated);
                let attribute = stated["attribute"].as_str().unwrap_or_default();
                let values = json::required(&primitive["attributes"], attribute)
                    .and_then(|index| self.document.accessor(index));
                names.push(self.name(id, &property));
                columns.push((property, values.map_err(in_property)?));
            }
        }
        let count = columns.iter().map(|(_, values)| values.count()).min().unwrap_or(0);
        allowance.spend(count, 1)?;
        for at in 0..count {
            let values =
                columns.iter().map(|(property, values)| json_of(&vertex_value(property, values, at)));
            list.properties.push(object(names.iter().zip(values.collect::<Result<Vec<_>>>()?)));
        }
        Ok(())
    }
}

fn vertex_value<'a>(property: &'a Property, values: &Accessor<'_>, at: usize) -> Datum<'a> {
    let number = |part| match (&property.element, values.stored(at, part)) {
        (Element::Enum(enumeration), stored) => {
            let name = enumeration.names.get(&(stored as i128));
            name.map_or(Datum::Integer(stored as i128), |name| Datum::Text(name.into()))
        }
        (Element::Numbers(component, _), stored) if !component.is_float() => Datum::Integer(stored as i128),
        (_, stored) => Datum::Float(stored),
    };
    property.resolve(match values.shape().width() {
        1 => number(0),
        width => Datum::List((0..width).map(number).collect()),
    })
}

fn json_of(datum: &Datum<'_>) -> Result<String> {
    serde_json::to_string(datum).map_err(|error| Error::invalid(error.to_string()))
}
