//! The fifteen buffers and the types of their elements.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Attribute {
    Position,
    Rotation,
    Scale,
    Color,
    Metallic,
    Roughness,
    Id,
    IndexCount,
    VertexOffset,
    InstanceCount,
    InstanceIndex,
    X,
    Y,
    Z,
    Index,
}

use Attribute::*;

impl Attribute {
    /// In the order of the specification, which is the order that we write.
    #[rustfmt::skip]
    pub const ALL: [Self; 15] = [
        Position, Rotation, Scale, Color, Metallic, Roughness, Id,
        IndexCount, VertexOffset, InstanceCount, InstanceIndex,
        X, Y, Z,
        Index,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Position => "Instance:Position:Vector3",
            Rotation => "Instance:Rotation:Quaternion",
            Scale => "Instance:Scale:Vector3",
            Color => "Instance:Color:UInt32",
            Metallic => "Instance:Metallic:Byte",
            Roughness => "Instance:Roughness:Byte",
            Id => "Instance:ID:UUID",
            IndexCount => "Mesh:IndexCount:UInt32",
            VertexOffset => "Mesh:VertexOffset:UInt32",
            InstanceCount => "Mesh:InstanceCount:UInt32",
            InstanceIndex => "Mesh:InstanceIndex:UInt32",
            X => "Vertex:X:Float32",
            Y => "Vertex:Y:Float32",
            Z => "Vertex:Z:Float32",
            Index => "Corner:Index:UInt32",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|attribute| attribute.name() == name)
    }

    /// Whether it describes instances. Those have defaults, so a file may lack them.
    pub fn is_optional(self) -> bool {
        self as usize <= Id as usize
    }
}

/// What the last part of a buffer's name says of its elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Element {
    /// The scalar, as NumPy spells it.
    pub scalar: &'static str,
    pub scalars: usize,
    pub size: u64,
}

impl Element {
    /// The association and the element of a buffer named `association:semantic:type`, if the type is known.
    pub fn of(name: &str) -> Option<(&str, Self)> {
        let (association, rest) = name.split_once(':')?;
        let (scalar, scalars, size) = match rest.rsplit_once(':')?.1 {
            "Byte" => ("u1", 1, 1),
            "UInt32" => ("<u4", 1, 4),
            "Float32" => ("<f4", 1, 4),
            "Vector3" => ("<f4", 3, 12),
            "Quaternion" => ("<f4", 4, 16),
            "UUID" => ("u1", 16, 16),
            _ => return None,
        };
        Some((association, Self { scalar, scalars, size }))
    }
}
