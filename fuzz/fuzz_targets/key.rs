//! Entry names: as keys, as the URI paths of a package, and in the code pages of a zip.
#![no_main]

use tilecask::base::Key;
use tilecask::formats::package::keys;
use tilecask::formats::zip::names::CodePage;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let name = String::from_utf8_lossy(data);
    CodePage::DEFAULT.decode(data);
    CodePage::infer([data].into_iter(), &[name.to_string()].into());
    keys::decode(&name);
    if let Ok(key) = Key::new(&name) {
        assert_eq!(Key::new(&key).unwrap(), key);
        assert!(!key.contains(['\0', '\\']) && key.split('/').all(|part| !matches!(part, "" | "." | "..")));
        assert_eq!(keys::decode(&keys::encode(&key)), key.as_str());
    }
});
