//! tifffile's description: a JSON object with the shape of the array that was saved.

use serde_json::{Map, Value};

use super::Pages;
use crate::io::Layout;

#[derive(Clone, Debug)]
pub struct Shaped {
    fields: Map<String, Value>,
    shape: Vec<usize>,
    /// How many of the axes, from the first, run over the pages.
    stack_axes: usize,
}

impl Shaped {
    pub fn parse(text: &str) -> Option<Self> {
        let fields: Map<String, Value> = serde_json::from_str(text).ok()?;
        let sides = fields.get("shape")?.as_array()?.iter();
        let shape = sides.map(|side| side.as_u64().map(|side| side as usize)).collect::<Option<_>>()?;
        Some(Self { fields, shape, stack_axes: 0 })
    }

    /// The number of values in the whole array, if the pages after the first have no directories.
    pub fn truncated_values(&self) -> Option<usize> {
        (self.fields.get("truncated") == Some(&Value::Bool(true))).then(|| product(&self.shape))
    }

    pub fn stack_axes(&mut self, pages: &Pages) -> Option<Vec<usize>> {
        let Pages { size, samples, .. } = *pages;
        let of_page = [
            vec![size.height, size.width, samples],
            vec![samples, size.height, size.width],
            vec![size.height, size.width],
        ];
        let stack = of_page
            .iter()
            .rev()
            .filter_map(|page| self.shape.strip_suffix(&page[..]))
            .find(|stack| product(stack) == pages.count)?;
        self.stack_axes = stack.len();
        (product(&self.shape) / pages.count == size.pixels().saturating_mul(samples)).then(|| stack.to_vec())
    }

    /// Whether the description holds more than the shape.
    pub fn says_more(&self) -> bool {
        self.fields.keys().any(|key| !["shape", "truncated"].contains(&key.as_str()))
    }

    pub fn text_for(&self, layout: &Layout, bands: usize) -> String {
        let [height, width] = [layout.size.height, layout.size.width];
        let mut fields = self.fields.clone();
        fields.remove("truncated");
        let letters: Vec<char> = fields.get("axes").and_then(Value::as_str).unwrap_or_default().chars().collect();
        // Bands are written as planes and colours interleaved, wherever the source had them.
        let own_letter = letters.iter().skip(self.stack_axes).find(|letter| !"YX".contains(**letter)).unwrap_or(&'S');
        let (of_page, page_letters) = match (bands, layout.color.channels()) {
            (1, 1) => (vec![height, width], "YX".into()),
            (1, channels) => (vec![height, width, channels], format!("YX{own_letter}")),
            _ => (vec![bands, height, width], format!("{own_letter}YX")),
        };
        fields.insert("shape".into(), [&self.shape[..self.stack_axes], &of_page].concat().into());
        if letters.len() == self.shape.len() {
            let stack_letters: String = letters[..self.stack_axes].iter().collect();
            fields.insert("axes".into(), format!("{stack_letters}{page_letters}").into());
        }
        // tifffile recognises its own description by the exact opening `{"shape": `.
        let shape = fields.remove("shape").unwrap_or_default();
        let rest: String =
            fields.iter().map(|(key, value)| format!(", {}: {value}", Value::from(key.as_str()))).collect();
        format!("{{\"shape\": {shape}{rest}}}")
    }
}

fn product(sides: &[usize]) -> usize {
    sides.iter().fold(1, |count, side| count.saturating_mul(*side))
}
