//! A reference, on the line after the file that holds it.
#![no_main]

use tilecask::base::Key;
use tilecask::tileset::uri::{self, Target};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let text = String::from_utf8_lossy(data);
    let (referrer, reference) = text.split_once('\n').unwrap_or(("", &text));
    let referrer = Key::new(referrer).unwrap_or(Key::TILESET);
    let ask = |key: &Key| {
        assert_eq!(&Key::new(key).unwrap(), key);
        Ok(None::<()>)
    };
    let (target, _) = uri::locate(&referrer, reference, ask).unwrap();
    assert_eq!(target, uri::resolve(&referrer, reference));
    match target {
        Target::Outside(path) => assert!(uri::beneath("", &path).starts_with("..")),
        Target::Archive { archive, .. } => assert!(uri::is_archive_name(&archive)),
        _ => {}
    }
});
