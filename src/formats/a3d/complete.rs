//! Making a model from the buffers that a caller has, and defaults for the rest.

use std::sync::Arc;

use super::Attribute::{self, *};
use super::buffer::words;
use super::scene::{NOT_METAL, ROUGH, WHITE};
use super::{Buffer, Element, Model, Placement, Scene};
use crate::base::{Context, Error, Result, limits};

/// A model with all fifteen buffers in their usual order, and then the caller's own. It is not yet checked.
pub fn complete(name: &str, mut given: Vec<(String, Vec<u8>)>) -> Result<Model> {
    if let Some((bad, _)) = given.iter().find(|(name, _)| name.contains('\0')) {
        return Err(Error::invalid("a buffer's name cannot hold a NUL").in_entry(bad).in_file(name));
    }
    refuse_misspelt(&given).in_file(name)?;
    add_defaults(&mut given).in_file(name)?;
    given.sort_by_key(|(name, _)| Attribute::named(name).map_or(usize::MAX, |attribute| attribute as usize));
    Ok(Model::new(
        name,
        given.into_iter().map(|(name, bytes)| Buffer::plain(&name, Arc::new(bytes))).collect(),
    ))
}

/// A default must not take the place of a buffer whose name was only misspelt.
fn refuse_misspelt(given: &[(String, Vec<u8>)]) -> Result<()> {
    let role = |name: &str| name.to_lowercase().split(':').take(2).collect::<Vec<_>>().join(":");
    for absent in Attribute::ALL.into_iter().filter(|&attribute| find(given, attribute).is_none()) {
        if let Some((slip, _)) = given.iter().find(|(name, _)| role(name) == role(absent.name())) {
            return Err(Error::invalid(format!("A3D calls this buffer {}", absent.name())).in_entry(slip));
        }
    }
    Ok(())
}

fn find(given: &[(String, Vec<u8>)], attribute: Attribute) -> Option<&[u8]> {
    given.iter().find(|(name, _)| name == attribute.name()).map(|(_, bytes)| &bytes[..])
}

fn count(given: &[(String, Vec<u8>)], attribute: Attribute) -> Option<usize> {
    Some(find(given, attribute)?.len() / Element::of(attribute.name())?.1.size as usize)
}

fn add_defaults(given: &mut Vec<(String, Vec<u8>)>) -> Result<()> {
    let mut optional = Attribute::ALL.into_iter().filter(|attribute| attribute.is_optional());
    let described = optional.find_map(|attribute| count(given, attribute));
    let corners = count(given, Index).unwrap_or(0);
    let meshes = count(given, IndexCount).or(count(given, VertexOffset)).unwrap_or(1);
    let uses: Vec<u32> = match find(given, InstanceCount) {
        Some(bytes) => words(bytes).collect(),
        None if meshes == 1 => vec![described.unwrap_or(1) as u32],
        None => vec![1; meshes],
    };
    let instances = described.unwrap_or_else(|| uses.iter().map(|&count| count as usize).sum());
    if described.is_none() && instances as u64 > limits::BUILT_MODEL / 64 {
        let cause = format!("it adds up to {instances} instances, too many to make defaults for");
        return Err(Error::limit(cause).in_entry(InstanceCount.name()));
    }
    let floats = |parts: &[f32]| parts.iter().flat_map(|part| part.to_le_bytes()).collect::<Vec<_>>();
    for attribute in Attribute::ALL {
        let bytes = match attribute {
            _ if find(given, attribute).is_some() => continue,
            Position => floats(&Placement::IDENTITY.position).repeat(instances),
            Rotation => floats(&Placement::IDENTITY.rotation).repeat(instances),
            Scale => floats(&Placement::IDENTITY.scale).repeat(instances),
            Color => WHITE.repeat(instances),
            Metallic => vec![NOT_METAL; instances],
            Roughness => vec![ROUGH; instances],
            Id => (0..instances).flat_map(Scene::default_id).collect(),
            IndexCount if meshes == 1 => (corners as u32).to_le_bytes().into(),
            VertexOffset if meshes == 1 => vec![0; 4],
            InstanceCount => uses.iter().flat_map(|count| count.to_le_bytes()).collect(),
            InstanceIndex => {
                let firsts =
                    uses.iter().scan(0u32, |sum, &n| Some(std::mem::replace(sum, sum.wrapping_add(n))));
                firsts.flat_map(u32::to_le_bytes).collect()
            }
            _ => continue,
        };
        given.push((attribute.name().into(), bytes));
    }
    Ok(())
}
