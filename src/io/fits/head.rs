//! SCAMP's `.head` files, whose cards override those of an image's header.

use std::collections::HashSet;
use std::path::Path;

use super::keywords::{self, Role};
use super::{Header, cards, lookup};
use crate::Result;
use crate::error::ensure;
use crate::geometry::transform::sky::cards::{name, role};
use crate::io::{in_file, text};
use crate::limits::MAX_HEAD_BYTES;

impl Header {
    /// The headers in a `.head` file. There is one for each chip, and each ends with `END`.
    pub(in crate::io) fn read_head(path: &Path) -> Result<Vec<Self>> {
        in_file(path, || {
            let text = text::read(path)?;
            ensure!(
                text.len() <= MAX_HEAD_BYTES,
                LimitExceeded,
                "it is past the limit of {} MiB for a .head file",
                MAX_HEAD_BYTES >> 20
            );
            let lines = cards::lines(&text);
            let sections = lines.split(|line| line.trim().eq_ignore_ascii_case("END"));
            let with_cards = sections.filter(|lines| lines.iter().any(|line| line.contains('=')));
            with_cards.map(|lines| Ok(Self::of_text(&cards::parse_lines(lines)?, path))).collect()
        })
    }

    /// Puts the cards of `head` in the place of this header's. If they are a whole solution, nothing is left of the old
    /// one, whose distortion would otherwise be applied on top.
    pub(in crate::io) fn override_with(&mut self, head: &Self) {
        let has = |keyword: &str| head.number(keyword).is_some();
        if has("CRVAL1") && has("CRPIX1") && (has("CD1_1") || has("CD1_2") || has("CDELT1")) {
            let axes =
                ["CTYPE1", "CTYPE2"].map(|keyword| (keyword, self.text(keyword).map(|kind| format!("{kind:.8}"))));
            let is_frame = |keyword: &str| ["RADESYS", "EQUINOX"].contains(&&*keywords::modern(keyword));
            let has_frame = head.records.iter().any(|record| is_frame(&name(record)));
            self.records.retain(|record| role(record) == Role::Other || (is_frame(&name(record)) && !has_frame));
            self.extensions.retain(|extension| !lookup::is_table(extension));
            for (keyword, kind) in axes {
                // An axis type is short, printable text, which is always accepted.
                _ = kind.map(|kind| self.set_text(keyword, &kind));
            }
        }
        let replaced: HashSet<_> = head.records.iter().map(name).collect();
        self.records.retain(|record| !replaced.contains(&name(record).to_uppercase()));
        self.records.extend(head.records.iter().cloned());
    }
}
