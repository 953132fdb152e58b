//! Long strings that Astropy has split between the two quotes of an apostrophe. No card of such a string is valid by
//! itself, but Astropy reads it back, and so do we.

use fits_well::header::{Record, RecordView, Value};

use crate::geometry::transform::sky::cards::{Cards, records};

/// The records, with each such string as one card.
pub fn rejoined(all: Vec<Record>) -> Vec<Record> {
    let mut result = Vec::with_capacity(all.len());
    for group in all.chunk_by(|_, next| continuation(next).is_some()) {
        match joined(group) {
            Some(record) => result.push(record),
            None => result.extend_from_slice(group),
        }
    }
    result
}

/// What follows the keyword of a `CONTINUE` card that the parser could not join to the card before.
fn continuation(record: &Record) -> Option<&str> {
    match (record, record.view()) {
        (Record::Malformed { raw, .. }, _) => str::from_utf8(raw.strip_prefix(b"CONTINUE")?).ok(),
        (_, RecordView::Commentary { name, text }) if name.as_str() == "CONTINUE" => text,
        _ => None,
    }
}

fn joined(group: &[Record]) -> Option<Record> {
    let [first, rest @ ..] = group else { return None };
    // The text is gathered with its quotes doubled, as cards have it.
    let (keyword, mut text, mut comment) = match first {
        _ if rest.is_empty() => return None,
        Record::Valued { keyword, value: Value::Text(text), comment } => {
            (keyword.as_str(), text.replace('\'', "''"), comment.clone().unwrap_or_default())
        }
        Record::Malformed { raw, .. } => {
            let (keyword, value) = str::from_utf8(&raw[..]).ok()?.split_once('=')?;
            (keyword.trim(), quoted(value)?.0.into(), String::new())
        }
        _ => return None,
    };
    for record in rest {
        let (piece, remark) = quoted(continuation(record)?)?;
        text.pop().filter(|last| *last == '&')?;
        text += piece;
        comment = format!("{comment} {remark}").trim().into();
    }
    let mut card = Cards::new();
    card.set(keyword, text.replace("''", "'")).ok()?;
    let mut record = records(&card).pop()?;
    if let Record::Valued { comment: own, .. } = &mut record {
        *own = Some(comment).filter(|comment| !comment.is_empty());
    }
    Some(record)
}

/// What lies between a value's outer quotes, and its comment.
fn quoted(value: &str) -> Option<(&str, &str)> {
    let inner = value.trim().strip_prefix('\'')?;
    let with_comment = || inner.split_once("' /").map(|(text, comment)| (text, comment.trim()));
    inner.strip_suffix('\'').map(|text| (text, "")).or_else(with_comment)
}
