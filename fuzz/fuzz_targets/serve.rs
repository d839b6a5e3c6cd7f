//! What the server parses itself: a request's headers, and a tileset that it adapts.
#![no_main]

use tilecask::base::Key;
use tilecask::serve::{adapt, headers};
use tilecask::tileset::Document;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    if let Ok(value) = axum::http::HeaderValue::from_bytes(data) {
        let names = ["accept-encoding", "if-match", "if-none-match", "range"];
        let request = names.into_iter().map(|name| (name.try_into().unwrap(), value.clone())).collect();
        headers::accepts(&request, "gzip");
        headers::has_already(&request, "\"tag\"");
        headers::wants_another(&request, "\"tag\"");
        for length in [0, 1000] {
            assert!(headers::range(&request, "\"tag\"", length).is_none_or(|range| range.end <= length));
        }
    }
    let path = Key::new("in/a \"b\".3tz").unwrap();
    if let Ok(adapted) = adapt::adapt(data, |uri| adapt::prefix_at(&path, uri, |path| path.len() % 2 == 0)) {
        assert!(Document::parse(adapted.as_bytes()).is_ok() || Document::parse(data).is_err());
    }
});
