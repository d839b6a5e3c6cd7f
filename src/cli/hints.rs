//! What to tell someone who types a command of `3d-tiles-tools`.

use clap::error::{ContextKind, ContextValue, ErrorKind};

/// Its commands that have another name here, each with ours for the same job.
const COMMANDS: [(&str, &str); 19] = [
    ("analyze", "tilecask info TILE"),
    ("b3dmToGlb", "tilecask cmpt split TILE -o FOLDER --glb"),
    ("cmptToGlb", "tilecask cmpt split TILE -o FOLDER --glb"),
    ("combine", "tilecask restructure INPUT OUTPUT --inline"),
    ("convertB3dmToGlb", "tilecask upgrade TILE OUTPUT.glb"),
    ("convertI3dmToGlb", "tilecask upgrade TILE OUTPUT.glb"),
    ("convertPntsToGlb", "tilecask upgrade TILE OUTPUT.glb"),
    ("createTilesetJson", "tilecask merge TILE... -o tileset.json --link"),
    ("databaseToTileset", "tilecask convert INPUT.3dtiles FOLDER/"),
    ("gzip", "tilecask convert INPUT OUTPUT --content gzip"),
    ("i3dmToGlb", "tilecask cmpt split TILE -o FOLDER --glb"),
    ("mergeJson", "tilecask merge INPUT... -o tileset.json --link"),
    ("mergeJson3tz", "tilecask merge INPUT... -o tileset.json --link"),
    ("optimizeB3dm", "tilecask optimize TILE OUTPUT"),
    ("optimizeI3dm", "tilecask optimize TILE OUTPUT"),
    ("splitCmpt", "tilecask cmpt split TILE -o FOLDER"),
    ("tilesetToDatabase", "tilecask convert INPUT OUTPUT.3dtiles"),
    ("ungzip", "tilecask convert INPUT OUTPUT --content plain"),
    ("updateAlignment", "tilecask cmpt align INPUT OUTPUT"),
];

/// Those that we have no command for, each with the nearest thing.
const WITHOUT: [(&str, &str); 3] = [
    ("glbToB3dm", "In 3D Tiles 1.1 a GLB is a tile itself: tilecask merge MODEL.glb -o OUTPUT"),
    ("glbToI3dm", "In 3D Tiles 1.1 a GLB is a tile itself: tilecask merge MODEL.glb -o OUTPUT"),
    ("pipeline", "One pass can do several steps: tilecask convert INPUT OUTPUT --upgrade --content gzip"),
];

/// The error again, with our command, if it is about one of that tool's.
pub fn with_hint(error: clap::Error) -> clap::Error {
    let Some(ContextValue::String(typed)) = error.get(ContextKind::InvalidSubcommand) else { return error };
    let is_typed = |(name, _): &&(&str, &str)| name.eq_ignore_ascii_case(typed);
    let advice = match (COMMANDS.iter().find(is_typed), WITHOUT.iter().find(is_typed)) {
        (Some((_, ours)), _) => format!("Here, that job is: {ours}"),
        (_, Some((_, nearest))) => format!("There is none for that job here. {nearest}"),
        _ => return error,
    };
    let message = format!("'{typed}' is a command of 3d-tiles-tools. {advice}\n");
    clap::Error::raw(ErrorKind::InvalidSubcommand, message)
}
