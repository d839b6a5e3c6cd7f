//! Dates as spreadsheets spell them, into ISO 8601.

use chrono::{Datelike, NaiveDate, NaiveTime, Utc};
use serde::Deserialize;
use unicode_normalization::UnicodeNormalization;

/// How each month's name starts in English, German, French, Spanish, Italian and Dutch, without accents.
const MONTHS: [&[&str]; 12] = [
    &["jan", "ene", "gen"],
    &["feb", "fev"],
    &["mar", "maa", "mrz", "mrt", "maer"],
    &["apr", "avr", "abr"],
    &["may", "mai", "mag", "mei"],
    &["jun", "juin", "giu"],
    &["jul", "juil", "lug"],
    &["aug", "aou", "ago"],
    &["sep", "set"],
    &["oct", "okt", "ott"],
    &["nov"],
    &["dec", "dez", "dic"],
];
/// Words that say nothing of the day.
const FILLERS: &str = "st nd rd th er of de mon monday tue tuesday wed wednesday thu thursday fri friday sat \
    saturday sun sunday";
const UNREADABLE: &str = "is not a date such as 2026-03-14";

/// The order of the numbers in a date such as 03/04/2026.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

impl DateOrder {
    fn name(self) -> &'static str {
        ["dmy", "mdy", "ymd"][self as usize]
    }

    fn read(self, [a, b, c]: [&str; 3]) -> Option<NaiveDate> {
        let (year, month, day) = [(c, b, a), (c, a, b), (a, b, c)][self as usize];
        let month = month_named(month).or_else(|| small(month))?;
        NaiveDate::from_ymd_opt(year_of(year)?, month, small(day)?)
    }
}

/// The error says what is wrong, as the rest of a sentence that starts with the text.
pub fn to_iso(text: &str, order: Option<DateOrder>) -> Result<String, String> {
    // A period is two ISO dates with a slash between.
    if let Some((from, to)) = text.split_once('/')
        && [from, to].iter().all(|end| end.len() >= 4 && to_iso_day(end, None).is_ok_and(|iso| iso == *end))
    {
        return Ok(text.into());
    }
    to_iso_day(text, order)
}

/// Whether `text` has a year of two digits, which `iso` puts after next year.
pub fn is_misread_century(text: &str, iso: &str) -> bool {
    let year = iso.get(..4).unwrap_or_default();
    !text.contains(year) && year.parse().is_ok_and(|year: i32| year > Utc::now().year() + 1)
}

fn to_iso_day(text: &str, order: Option<DateOrder>) -> Result<String, String> {
    let Some(colon) = text.find(':') else { return day(text, order) };
    let before = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
    let time = time(&text[before.len()..]).ok_or(UNREADABLE)?;
    let day = day(before.strip_suffix('T').unwrap_or(before), order)?;
    if day.len() == "2026-03-14".len() { Ok(format!("{day}T{time}")) } else { Err(UNREADABLE.into()) }
}

/// With its zone, if it has one.
fn time(text: &str) -> Option<String> {
    let text = text.replace(char::is_whitespace, "").to_uppercase().replace("UTC", "Z");
    let (clock, zone) = text.split_at(text.find(['Z', '+', '-']).unwrap_or(text.len()));
    let formats = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%p", "%I:%M%p"];
    let time = formats.iter().find_map(|format| NaiveTime::parse_from_str(clock, format).ok())?;
    let offset = zone.get(1..).unwrap_or_default().replace(':', "");
    let is_offset = matches!(offset.len(), 2 | 4) && is_number(&offset) && !zone.starts_with('Z');
    (matches!(zone, "" | "Z") || is_offset).then(|| format!("{time}{zone}"))
}

fn day(text: &str, order: Option<DateOrder>) -> Result<String, String> {
    let words = words(text).ok_or(UNREADABLE)?;
    let parts = match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [year] if year.len() == 4 && is_number(year) => return Ok(year.into()),
        [digits] if digits.len() == 8 && is_number(digits) => {
            let day = DateOrder::Ymd.read([&digits[..4], &digits[4..6], &digits[6..]]);
            return Ok(day.ok_or(UNREADABLE)?.to_string());
        }
        [digits] if digits.len() == 5 && is_number(digits) => {
            return Err(
                "is a spreadsheet's count of days; format the column as dates, and save it again".into()
            );
        }
        [year, month] | [month, year] if year.len() == 4 && is_number(year) => {
            let first = DateOrder::Ymd.read([year, month, "1"]).ok_or(UNREADABLE)?;
            return Ok(first.to_string()[.."2026-03".len()].into());
        }
        [a, b, c] => [a, b, c],
        _ => return Err(UNREADABLE.into()),
    };
    use DateOrder::{Dmy, Mdy, Ymd};
    let orders: &[DateOrder] = match (parts, order) {
        ([first, ..], _) if month_named(first).is_some() => &[Mdy],
        ([first, ..], _) if first.len() == 4 => &[Ymd],
        // 14-Mar-26 is one of the spreadsheets' own formats.
        ([_, month, last], _) if month_named(month).is_some() && (order != Some(Ymd) || last.len() == 4) => {
            &[Dmy]
        }
        (_, Some(order)) => &[order],
        _ => &[Dmy, Mdy, Ymd],
    };
    let readings: Vec<_> =
        orders.iter().filter_map(|order| Some((order.read(parts)?, order.name()))).collect();
    match (readings.first(), order) {
        (Some((first, _)), _) if readings.iter().all(|(day, _)| day == first) => Ok(first.to_string()),
        (Some(_), _) => {
            let each: Vec<_> = readings.iter().map(|(day, order)| format!("{day} ({order})")).collect();
            Err(format!("could be {}; settle it with --date-order", each.join(" or ")))
        }
        (None, Some(order)) => Err(format!("{UNREADABLE}, nor one in the order {}", order.name())),
        (None, None) => Err(UNREADABLE.into()),
    }
}

/// Its runs of digits and of letters, in lower case. `None` if it has a mark that could change its meaning.
fn words(text: &str) -> Option<Vec<String>> {
    let (mut words, mut last) = (Vec::<String>::new(), ' ');
    let plain = text.nfkd().filter(|c| !unicode_normalization::char::is_combining_mark(*c));
    for c in plain.map(|c| c.to_ascii_lowercase()) {
        let continues = last.is_ascii_alphanumeric() && last.is_ascii_digit() == c.is_ascii_digit();
        match words.last_mut() {
            _ if c.is_whitespace() || "./-,'‐–年月日".contains(c) => {}
            _ if !c.is_ascii_alphanumeric() => return None,
            Some(word) if continues => word.push(c),
            _ => words.push(c.into()),
        }
        last = c;
    }
    words.retain(|word| FILLERS.split(' ').all(|filler| filler != word));
    Some(words)
}

fn is_number(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_digit())
}

fn small(word: &str) -> Option<u32> {
    word.parse().ok().filter(|_| word.len() <= 2)
}

/// Two digits stand for a year from 1969 to 2068, as in POSIX.
fn year_of(word: &str) -> Option<i32> {
    match (word.parse().ok()?, word.len()) {
        (year, 4) => Some(year),
        (year @ 69.., 2) => Some(1900 + year),
        (year, 2) => Some(2000 + year),
        _ => None,
    }
}

fn month_named(word: &str) -> Option<u32> {
    (1..).zip(MONTHS).find(|(_, starts)| starts.iter().any(|it| word.starts_with(it))).map(|(month, _)| month)
}
