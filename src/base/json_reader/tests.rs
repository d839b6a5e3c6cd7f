use serde_json::{Map, Value};

use super::*;

const SAMPLE: &str =
    "{\"a\": [1, -2.5e-3, 12345678901234567890, true, null, {}, []],\r\n\t\"é\\n東\": \"😀\\u00e9\\\"\",
    \"deep\": {\"skipped\": [[{\"x\": [0.5, \"]}\"]}], 7], \"b\": {\"c\": false}}, \"last\": 10}";

/// Steps into every object and array, and skips the members of that name.
fn build(json: &mut JsonReader<'_>) -> Result<Value> {
    let (mut members, mut items) = (Map::new(), Vec::new());
    match json.peek()? {
        Some(b'{') => json.object("", |json, name| add(&mut members, json, name)).map(|()| members.into()),
        Some(b'[') => json.array("", |json| build(json).map(|it| items.push(it))).map(|()| items.into()),
        _ => json.value(),
    }
}

fn add(members: &mut Map<String, Value>, json: &mut JsonReader<'_>, name: &str) -> Result<()> {
    if name == "skipped" { json.skip() } else { build(json).map(|it| drop(members.insert(name.into(), it))) }
}

fn remove_skipped(value: &mut Value) {
    if let Value::Object(members) = value {
        members.shift_remove("skipped");
        members.values_mut().for_each(remove_skipped);
    }
}

fn read(json: Result<JsonReader<'_>>) -> Result<Value, String> {
    let mut members = Map::new();
    let done = json.and_then(|mut json| json.document(|json, name| add(&mut members, json, name)));
    done.map(|()| members.into()).map_err(|error| error.cause().into())
}

#[test]
fn any_window_gives_what_serde_json_gives_of_the_whole() {
    let (mut rng, mut refused) = (fastrand::Rng::with_seed(1), 0);
    let marks: Vec<_> = "{}[]\",:\\ \n/'N0-.eé".chars().collect();
    for _ in 0..3000 {
        let mut text: Vec<_> = SAMPLE.chars().collect();
        let at = rng.usize(1..text.len());
        match rng.u8(..4) {
            0 => text.truncate(at),
            1 => drop(text.remove(at)),
            _ => text.insert(at, marks[rng.usize(..marks.len())]),
        }
        let text = String::from_iter(text);
        let whole = read(JsonReader::of_bytes(text.trim_end().as_bytes()));
        let pieces = read(JsonReader::in_pieces(&mut text.trim_end().as_bytes(), rng.usize(1..60)));
        match serde_json::from_str::<Value>(text.trim_end()) {
            Ok(mut value) => {
                remove_skipped(&mut value);
                assert_eq!((whole, pieces), (Ok(value.clone()), Ok(value)), "{text}");
            }
            Err(error) => {
                refused += 1;
                for cause in [whole.unwrap_err(), pieces.unwrap_err()] {
                    // A line break in a string may be placed on either side of it.
                    let mut lines = error.line() - usize::from(error.column() == 0)..=error.line();
                    assert!(
                        lines.any(|line| cause.contains(&format!(" at line {line} "))),
                        "{cause}: {text}"
                    );
                    assert!(!error.is_eof() || cause.ends_with("cut short"), "{cause}: {text}");
                }
            }
        }
    }
    assert!((1000..2900).contains(&refused), "{refused}");
}

#[test]
fn a_fault_has_its_place_in_the_file_and_not_in_the_window() {
    for (text, expected) in [
        (&b"{\"a\": 1,\n \"b\": [1, NaN]}"[..], "expected value at line 2 column 11; JSON has no NaN"),
        (b"{\"a\": 1,\n\n  // no\n}", "key must be a string at line 3 column 3; JSON has no comments"),
        (b"{\"a\": [1,\n]}", "trailing comma at line 2 column 1"),
        (b"{\"a\": 1}\n}", "trailing characters at line 2 column 1"),
        (b"{\n\"a\": 1,\n\"caf\xe9\": 1}", "byte 0xe9 on line 3"),
        (b"{\"caf\xc3", "in the middle of a UTF-8 character"),
    ] {
        for piece in 1..=text.len() + 1 {
            let cause = read(JsonReader::in_pieces(&mut { text }, piece)).unwrap_err();
            assert!(cause.contains(expected), "{piece}: {cause}");
        }
    }
}

#[test]
fn every_encoding_reads_alike_and_skipping_holds_little() {
    let marked = format!("\u{feff}{SAMPLE}");
    for bytes in [marked.encode_utf16().flat_map(u16::to_le_bytes).collect(), marked.into_bytes()] {
        let plain = read(JsonReader::of_bytes(SAMPLE.as_bytes())).unwrap();
        assert_eq!(read(JsonReader::in_pieces(&mut &bytes[..], 3)), Ok(plain));
    }
    let text = format!("{{\"a\": [{}0]}}", "{\"b\": [1, 2]},".repeat(10_000));
    let mut stream = text.as_bytes();
    let mut json = JsonReader::in_pieces(&mut stream, 100).unwrap();
    json.document(|json, _| json.skip()).unwrap();
    assert!(json.window.to_mut().capacity() < 1000);
}

#[test]
fn the_quick_skip_takes_just_what_serde_json_takes() {
    let (mut rng, mut taken) = (fastrand::Rng::with_seed(1), 0);
    let marks = b"{}[]\",:\\/ \t\n\x01\x7fu0-+.eEtfnax9";
    let sample =
        format!("[{SAMPLE}, \"\\/\\b\\f\\r\\t\\\\ a string of some length\", -0, 0.0E+1, 1e9, [[ ]], {{ }}]");
    for _ in 0..50_000 {
        let mut text = sample.clone().into_bytes();
        for _ in 0..rng.usize(1..3) {
            let (at, mark) = (rng.usize(1..text.len()), marks[rng.usize(..marks.len())]);
            match rng.u8(..3) {
                0 => text[at] = mark,
                1 => drop(text.remove(at)),
                _ => text.insert(at, mark),
            }
        }
        text.push(b' ');
        let mut values = serde_json::Deserializer::from_slice(&text).into_iter::<IgnoredAny>();
        let length = values.next().and_then(Result::ok).map(|_| values.byte_offset());
        let expected = length.filter(|&length| b",]} \n\r\t".contains(&text[length]));
        assert_eq!(skip::value_length(&text), expected, "{}", String::from_utf8_lossy(&text));
        taken += usize::from(expected.is_some());
        assert_eq!(skip::value_length(&text[..rng.usize(..=expected.unwrap_or(0))]), None);
    }
    assert!((5000..45_000).contains(&taken), "{taken}");
}

#[test]
fn a_value_too_deep_for_the_quick_skip_is_still_passed() {
    for depth in 60..70 {
        let value = format!("{}1{}", "[{\"a\":".repeat(depth / 2), "}]".repeat(depth / 2));
        let text = format!("{{\"skipped\": {value}}}");
        assert!(read(JsonReader::of_bytes(text.as_bytes())).is_ok());
        assert!(read(JsonReader::of_bytes(text.replace("]}", "}}").as_bytes())).is_err());
    }
}
