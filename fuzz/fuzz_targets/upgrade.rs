//! Feature tables, batch tables and glTF 1.0, as a tile with them is upgraded.
#![no_main]

use tilecask::formats::gltf::Glb;
use tilecask::model::{UpAxis, upgrade};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    // Any file that it names is the tile itself, from the first GLB in it.
    let start = data.windows(4).position(|magic| magic == b"glTF").unwrap_or(0);
    let fetch = |_: &str| Ok(data[start..].to_vec());
    if let Ok(Some(new)) = upgrade::upgrade(data, UpAxis::Z, &fetch) {
        assert!(new.bytes.starts_with(b"{") || Glb::parse(&new.bytes).is_ok());
    }
    upgrade::turn(data, UpAxis::X, &fetch).ok();
});
