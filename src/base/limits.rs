//! Caps on what untrusted data can make us do. The docs state each one.

pub const KIB: u64 = 1 << 10;
pub const MIB: u64 = 1 << 20;
pub const GIB: u64 = 1 << 30;

/// Bulk work holds an entry up to this size in memory, and streams a larger one.
pub const WHOLE_ENTRY: u64 = 8 * MIB;

/// The most that is reserved for a size which a file only claims. Past it, buffers grow as bytes arrive.
pub const TRUSTED_SIZE: u64 = 16 * MIB;

/// The largest document (a tileset, a manifest) that is read, or decoded, into memory to be parsed.
pub const DOCUMENT: u64 = GIB;

/// The most that one gzip layer, which declares no trustworthy size, may expand to.
pub const GUNZIPPED: u64 = 4 * GIB;

/// The most levels that a tile tree may have, external tilesets included.
pub const TILE_DEPTH: u32 = 4096;

/// A file that is parsed may expand to this size, or to `EXPANSION` times its stored size if that is more.
pub const ALWAYS_EXPANDED: u64 = 128 * MIB;
pub const EXPANSION: u64 = 500;

/// How many tiles a tileset may claim, through constants and repeats, beyond those that its bytes account for.
pub const CLAIMED_TILES: u64 = 1 << 24;

/// The most implicit tiles that one run makes explicit.
pub const EXPLICIT_TILES: u64 = 1 << 22;

/// The most errors of one code that `verify` lists, and the most warnings or notes. It counts the rest.
pub const LISTED_ERRORS: u64 = 100_000;
pub const LISTED_WARNINGS: u64 = 1000;

/// The most findings of one code that `verify --deep` lists for one file.
pub const LISTED_IN_A_FILE: u64 = 1000;

/// How many times over `verify --deep` goes through a file's data, if that is more than `ALWAYS_EXPANDED`.
pub const RECHECKS: u64 = 64;

/// A JPEG or WebP is decoded if it has this many pixels and `EXPANSION` for each byte, up to `DECODED_PIXELS`.
pub const ALWAYS_DECODED_PIXELS: u64 = 2048 * 2048;
pub const DECODED_PIXELS: u64 = 8192 * 8192;

/// The most buffers in a BFAST file, and the most bytes that their names may take.
pub const BFAST_BUFFERS: u64 = 1 << 20;
pub const BFAST_NAMES: u64 = 64 * MIB;

/// The largest model that is built in memory from glTF or from defaults. Its counts always fit 32 bits.
pub const BUILT_MODEL: u64 = 8 * GIB;

/// The longest line of an OBJ, a PLY or an STL, and the longest header of a PLY.
pub const MESH_LINE: u64 = 64 * MIB;
pub const PLY_HEADER: u64 = MIB;

/// The most corners of a face that is not convex. Cutting it into triangles takes the square of that.
pub const CONCAVE_CORNERS: usize = 10_000;

/// The most corners, with every instance counted, that a thumbnail is drawn of.
pub const THUMBNAIL_CORNERS: u64 = 1 << 31;

/// The largest asset of an Archive-3D that is held in memory to be checked. Of a larger one, the structure is.
pub const HELD_ASSET: u64 = 64 * MIB;

/// The largest Archive-3D manifest or metadata file.
pub const MANIFEST: u64 = 64 * MIB;

/// The most that an Archive-3D may hold if it expands more than ten times, unless the user sets another cap.
pub const SUSPECT_ARCHIVE: u64 = 8_000_000_000;

/// By inheritance, instances and repeats, a tile may unfold to this size, or to `UNFOLDING` times its own.
pub const ALWAYS_UNFOLDED: u64 = 64 * MIB;
pub const UNFOLDING: u64 = 200;
