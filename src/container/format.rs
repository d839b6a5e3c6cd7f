//! A file format, and what the verbs may assume of it. They ask this, and never which format it is.

use std::fmt::{self, Debug, Display};

use serde::{Serialize, Serializer};

use crate::base::Result;
use crate::codec::Compression;

/// Each container defines its own beside its reader. Those of single files are here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    name: &'static str,
    pub capabilities: &'static Capabilities,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Holds {
    /// Any files: a tileset, an Archive-3D, or neither.
    Files,
    /// An Archive-3D, and nothing else.
    Archive3d,
    /// The pieces of one model or tile.
    Parts,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Capabilities {
    pub holds: Holds,
    /// How entries may be stored.
    pub methods: &'static [Compression],
    /// Whether each entry has a CRC.
    pub has_checksums: bool,
    /// Whether it is not valid without a `tileset.json`.
    pub needs_root: bool,
    /// Whether people make it with general tools, so that it may have a wrapper folder or litter.
    pub is_handmade: bool,
    /// Whether each entry is a file of its own on disk.
    pub is_folder: bool,
    /// Whether it is read through connections, which open it by its path and hand over whole values.
    pub is_database: bool,
    /// Whether references may lead into it, and from it to the files beside it.
    pub is_linkable: bool,
    /// Whether its specification forbids every reference that leaves it.
    pub is_self_contained: bool,
}

impl Capabilities {
    /// Stored files, and no more. Each container says how it differs.
    pub const BASIC: Self = Self {
        holds: Holds::Files,
        methods: &[Compression::Store],
        has_checksums: false,
        needs_root: false,
        is_handmade: false,
        is_folder: false,
        is_database: false,
        is_linkable: false,
        is_self_contained: false,
    };

    pub fn compresses(&self) -> bool {
        self.methods.len() > 1
    }
}

impl Format {
    /// A BFAST file that is not an A3D model.
    pub const BFAST: Self = Self::single("bfast");
    pub const A3D: Self = Self::single("bfast-a3d");
    pub const A3DZ: Self = Self::single("a3dz");
    pub const GLB: Self = Self::single("glb");
    pub const GLTF: Self = Self::single("gltf");
    pub const LAS: Self = Self::single("las");
    pub const LAZ: Self = Self::single("laz");
    pub const E57: Self = Self::single("e57");
    pub const PLY: Self = Self::single("ply");
    pub const OBJ: Self = Self::single("obj");
    pub const STL: Self = Self::single("stl");
    pub const CMPT: Self = Self::single("cmpt");
    pub const B3DM: Self = Self::single("b3dm");
    pub const I3DM: Self = Self::single("i3dm");
    pub const PNTS: Self = Self::single("pnts");
    pub const VCTR: Self = Self::single("vctr");
    pub const GEOM: Self = Self::single("geom");
    /// A root that `merge --link` writes.
    pub const TILESET_JSON: Self = Self::single("json");
    /// What an Archive-3D is exported as. None is ever read.
    pub const DUBLIN_CORE: Self = Self::single("dc");
    pub const PREMIS: Self = Self::single("premis");
    pub const BAGIT: Self = Self::single("bagit");

    pub const fn new(name: &'static str, capabilities: &'static Capabilities) -> Self {
        Self { name, capabilities }
    }

    const fn single(name: &'static str) -> Self {
        Self::new(name, &Capabilities { holds: Holds::Parts, ..Capabilities::BASIC })
    }

    /// The name in `--format` and in reports.
    pub fn name(self) -> &'static str {
        self.name
    }
}

impl Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl Serialize for Format {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}
