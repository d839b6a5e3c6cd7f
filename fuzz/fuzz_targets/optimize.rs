//! A byte that picks the settings, and a tile or an image. What is optimized must decode, and keep to the bound.
#![no_main]

use tilecask::base::{Error, ErrorKind};
use tilecask::formats::gltf::Document;
use tilecask::model::UpAxis;
use tilecask::model::optimize::{Codec, Settings, Surroundings, optimize, shared_files, shrink_image};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&choice, file)) = data.split_first() else { return };
    let geometry =
        [Some(Codec::Meshopt), Some(Codec::Draco), Some(Codec::Plain), None][usize::from(choice & 3)];
    let precision = (choice & 4 > 0).then_some(0.1);
    let settings =
        Settings { geometry, precision, max_texture: geometry.is_none().then_some(8), quality: None };
    let fetch = |_: &str| Err(Error::invalid("there is no such file"));
    let around = Surroundings { up: UpAxis::Y, stretch: 1.0, buffer_uri: "b", fetch: &fetch };
    if let Ok(mut document) = Document::parse(file)
        && document.load_buffers(&fetch).and_then(|()| document.decompress()).is_ok()
    {
        (0..document.list("accessors").len().min(16)).for_each(|at| drop(document.accessor(at)));
        document.prune();
        drop(document.into_glb());
    }
    drop((shared_files(file), shrink_image(file, &settings)));
    let Ok(new) = optimize(file, &settings, &around) else { return };
    assert!(new.moved <= precision.unwrap_or(0.001), "{}", new.moved);
    let plain = Settings { geometry: Some(Codec::Plain), ..Settings::default() };
    // Another tile of a Composite, or geometry that was kept, may have been damaged all along.
    if let Err(error) = optimize(&new.bytes, &plain, &around)
        && geometry.is_some()
        && !file.starts_with(b"cmpt")
    {
        assert_eq!(error.kind(), ErrorKind::Unsupported, "{error}");
    }
});
