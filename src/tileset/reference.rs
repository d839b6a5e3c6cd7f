//! A reference from one file of a tileset to another.

/// What a file is to the one that refers to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A tile's content, which may be another tileset.
    Content,
    Subtree,
    /// The glTF that an i3dm instances.
    Model,
    Buffer,
    Image,
    Shader,
    Schema,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reference {
    pub role: Role,
    /// As written.
    pub uri: String,
}
