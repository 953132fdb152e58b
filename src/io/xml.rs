//! Parsing XML safely, and editing it as text.

use std::ops::Range;

use super::{CodecError, CodecResult, require};
use crate::limits::MAX_NESTING;

/// A range of the text, and its replacement.
pub type Edit = (Range<usize>, String);

pub fn parse(text: &str) -> CodecResult<roxmltree::Document<'_>> {
    // `roxmltree` recurses into nested elements, so the depth is checked first to keep the stack from overflowing.
    let steps = text.split('<').skip(1).map(|tag| match tag.split('>').next().unwrap_or_default() {
        closing if closing.starts_with('/') => -1,
        other => isize::from(!(other.starts_with(['?', '!']) || other.ends_with('/'))),
    });
    let deepest = steps.scan(0, |depth, step| Some(std::mem::replace(depth, (*depth + step).max(0)))).max();
    require!(deepest.unwrap_or(0) <= MAX_NESTING as isize, "its XML nests deeper than {MAX_NESTING}");
    roxmltree::Document::parse(text).map_err(|error| CodecError::content(format!("it is not valid XML: {error}")))
}

pub fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// Applies the edits to the text. An edit that begins inside another is skipped.
pub fn edited(text: &str, mut edits: Vec<Edit>) -> String {
    edits.sort_by_key(|(range, _)| range.start);
    let mut result = String::new();
    let mut done = 0;
    for (range, replacement) in edits {
        if let Some(kept) = text.get(done..range.start) {
            result.extend([kept, &replacement]);
            done = range.end;
        }
    }
    result + text.get(done..).unwrap_or_default()
}
