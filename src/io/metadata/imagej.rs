//! ImageJ's description, which is lines of `key=value`, and its blocks of labels, colour tables and overlays.

use super::description::StackAxes;
use super::{Affine, Pages, apply, inverse};
use crate::Weighting;
use crate::io::{CodecError, CodecResult, require};

type BlockKind = [u8; 4];

#[derive(Clone, Debug)]
pub struct ImageJ {
    lines: Vec<String>,
    /// The blocks of each kind, in this machine's byte order.
    pub blocks: Vec<(BlockKind, Vec<Vec<u8>>)>,
}

const RANGES: &BlockKind = b"rang";
/// The kinds of block that hold no pixel positions, and so stay true after a warp.
const WITHOUT_POSITIONS: [&BlockKind; 5] = [b"info", b"labl", b"prop", b"luts", RANGES];

impl ImageJ {
    pub fn parse(text: &str) -> Option<Self> {
        text.starts_with("ImageJ=")
            .then(|| Self { lines: text.lines().map(String::from).collect(), blocks: Vec::new() })
    }

    fn value(&self, key: &str) -> Option<&str> {
        self.lines.iter().find_map(|line| line.strip_prefix(key)?.strip_prefix('=')).map(str::trim)
    }

    pub fn count(&self, key: &str) -> Option<usize> {
        self.value(key)?.parse().ok()
    }

    fn remove(&mut self, keys: &[&str]) {
        self.lines.retain(|line| line.split_once('=').is_none_or(|(key, _)| !keys.contains(&key)));
    }

    pub fn has_unit(&self) -> bool {
        self.value("unit").is_some_and(|unit| !["", "pixel", "pixels"].contains(&unit))
    }

    fn set(&mut self, key: &str, value: impl std::fmt::Display) {
        self.remove(&[key]);
        self.lines.push(format!("{key}={value}"));
    }

    pub fn has_two_units(&self) -> bool {
        self.value("yunit").is_some_and(|unit| Some(unit) != self.value("unit"))
    }

    /// The description of these `pages` of colour, once each of their `channels` is a page of its own.
    pub fn as_composite(&self, pages: usize, channels: usize) -> Self {
        let mut composite = self.clone();
        let [frames, mut slices, own_channels] = self.sides();
        if frames.saturating_mul(slices) == 1 && own_channels != pages {
            slices = pages;
            composite.set("slices", slices);
        }
        composite.set("images", pages * channels);
        composite.set("channels", pages * channels / frames.saturating_mul(slices).max(1));
        composite.set("hyperstack", true);
        composite.set("mode", "composite");
        // Without tables of their own, the channels of a composite are red, green and blue.
        composite.blocks.retain(|(kind, _)| ![b"luts", RANGES].contains(&kind));
        for (_, labels) in composite.blocks.iter_mut().filter(|(kind, _)| kind == b"labl") {
            *labels = labels.iter().flat_map(|label| std::iter::repeat_n(label.clone(), channels)).collect();
        }
        composite
    }

    pub fn names_axes(&self) -> bool {
        self.sides().iter().filter(|side| **side > 1).count() > 1
    }

    fn sides(&self) -> [usize; 3] {
        ["frames", "slices", "channels"].map(|key| self.count(key).unwrap_or(1))
    }

    pub fn stack_axes(&self, pages: &Pages) -> StackAxes {
        let [frames, slices, channels] = self.sides();
        let images = self.count("images").unwrap_or(pages.count);
        match frames.saturating_mul(slices) {
            stacked if stacked.saturating_mul(channels) == pages.count => Ok(Some(vec![frames, slices, channels])),
            stacked if stacked == pages.count && channels == pages.samples => Ok(Some(vec![frames, slices])),
            1 if channels == 1 && images == pages.count => Ok(None),
            _ => Err(format!("its ImageJ description does not match its {} page(s)", pages.count)),
        }
    }

    /// Updates the origin for a new pixel grid and drops the overlays. Returns the names of the metadata that was lost.
    pub fn move_pixels(&mut self, to_source: Option<Affine>, keeps_size: bool) -> Vec<&'static str> {
        const ORIGIN: [&str; 2] = ["xorigin", "yorigin"];
        let mut lost = Vec::new();
        let origin = ORIGIN.map(|key| self.value(key).and_then(|value| value.parse::<f64>().ok()));
        self.remove(&ORIGIN);
        match to_source.and_then(inverse) {
            _ if origin == [None; 2] => {}
            Some(to_target) => {
                let moved = apply(to_target, origin.map(|value| value.unwrap_or(0.0)));
                self.lines.extend(ORIGIN.iter().zip(moved).map(|(key, value)| format!("{key}={value}")));
            }
            None => lost.push("origin"),
        }
        let [unit, y_unit, z_unit] = ["unit", "yunit", "zunit"].map(|key| self.value(key).map(String::from));
        let swaps_units = self.has_two_units() && to_source.is_some_and(|[a, ..]| a == 0.0);
        if let Some(unit) = unit.filter(|_| swaps_units || !keeps_size) {
            // The spacing of slices is in the unit of x, unless it has its own.
            if z_unit.is_none() && self.value("spacing").is_some() {
                self.set("zunit", &unit);
            }
            self.remove(&["unit", "yunit"]);
            if let Some(y_unit) = y_unit.filter(|_| keeps_size) {
                self.set("unit", y_unit);
                self.set("yunit", unit);
            }
        }
        if to_source != Some([1.0, 0.0, 0.0, 0.0, 1.0, 0.0])
            && self.blocks.iter().any(|(kind, _)| !WITHOUT_POSITIONS.contains(&kind))
        {
            self.blocks.retain(|(kind, _)| WITHOUT_POSITIONS.contains(&kind));
            lost.push("selections and overlays");
        }
        lost
    }

    /// Drops the display range and calibration function where a warp makes them untrue, and warns of the latter.
    pub fn after_values_change(&mut self, weighting: Weighting) -> Option<String> {
        if weighting.conserves_flux() {
            // Without a display range, ImageJ finds one that suits the new values.
            self.remove(&["min", "max"]);
            self.blocks.retain(|(kind, _)| kind != RANGES);
        }
        self.value("cf")?;
        self.remove(&["cf", "c0", "c1", "c2", "c3", "c4", "vunit", "zeroclip"]);
        Some("its values are warped as stored, and its ImageJ calibration function is left out".into())
    }

    pub fn text(&self) -> String {
        self.lines.iter().flat_map(|line| [line, "\n"]).collect()
    }

    /// Splits ImageJ's metadata tag into blocks. The first block is `IJIJ` and then a count of the blocks of each kind.
    pub fn blocks(
        lengths: &[f64],
        mut bytes: &[u8],
        is_big_endian: bool,
    ) -> CodecResult<Vec<(BlockKind, Vec<Vec<u8>>)>> {
        let mut lengths = lengths.iter();
        let mut next = || {
            let block = lengths.next().and_then(|length| bytes.split_off(..*length as usize));
            block.map(<[u8]>::to_vec).ok_or_else(|| CodecError::content("a block is missing"))
        };
        let number =
            |bytes: &[u8; 4]| if is_big_endian { u32::from_be_bytes(*bytes) } else { u32::from_le_bytes(*bytes) };
        let table = next()?;
        let words: Vec<u32> = table.as_chunks().0.iter().map(number).collect();
        require!(words.first().map(|mark| mark.to_be_bytes()) == Some(*b"IJIJ"), "its mark is missing");
        let mut all = Vec::new();
        for [kind, count] in words[1..].as_chunks().0 {
            let kind = kind.to_be_bytes();
            let mut blocks = (0..*count).map(|_| next()).collect::<CodecResult<Vec<_>>>()?;
            if is_big_endian != cfg!(target_endian = "big") {
                let unit = match &kind {
                    b"info" | b"labl" | b"prop" => 2,
                    RANGES => 8,
                    _ => 1,
                };
                blocks.iter_mut().flat_map(|block| block.chunks_mut(unit)).for_each(<[u8]>::reverse);
            }
            all.push((kind, blocks));
        }
        Ok(all)
    }

    /// The reverse of [`blocks`](Self::blocks): the blocks' lengths and bytes, or `None` if there are no blocks.
    pub fn encoded_blocks(&self) -> Option<(Vec<u32>, Vec<u8>)> {
        let counts = self.blocks.iter().flat_map(|(kind, blocks)| [u32::from_be_bytes(*kind), blocks.len() as u32]);
        let table: Vec<u8> =
            [u32::from_be_bytes(*b"IJIJ")].into_iter().chain(counts).flat_map(u32::to_ne_bytes).collect();
        let all = [&table].into_iter().chain(self.blocks.iter().flat_map(|(_, blocks)| blocks));
        (!self.blocks.is_empty())
            .then(|| (all.clone().map(|block| block.len() as u32).collect(), all.flatten().copied().collect()))
    }
}
