//! tifffile's description: a JSON object with the shape of the array that was saved.

use serde_json::{Map, Value};

use super::{Effect, Pages};
use crate::io::Layout;
use crate::io::keys::notes::{self, Note};

#[derive(Clone, Debug)]
pub struct Shaped {
    fields: Map<String, Value>,
    shape: Vec<usize>,
    /// Which of the axes is the rows'. The columns' follows it.
    row_axis: usize,
    pub is_planar: bool,
}

impl Shaped {
    pub fn parse(text: &str) -> Option<Self> {
        let fields: Map<String, Value> = serde_json::from_str(text).ok()?;
        let sides = fields.get("shape")?.as_array()?.iter();
        let shape = sides.map(|side| side.as_u64().map(|side| side as usize)).collect::<Option<_>>()?;
        Some(Self { fields, shape, row_axis: 0, is_planar: false })
    }

    /// The number of values in the whole array, if the pages after the first have no directories.
    pub fn truncated_values(&self) -> Option<usize> {
        (self.fields.get("truncated") == Some(&Value::Bool(true))).then(|| product(&self.shape))
    }

    pub fn stack_axes(&mut self, pages: &Pages) -> Option<Vec<usize>> {
        let Pages { size, samples, is_planar, .. } = *pages;
        let [height, width] = [size.height, size.width];
        // Each shape of a page, with the number of its axes that come before the rows.
        let (planar, interleaved) = ((vec![samples, height, width], 1), (vec![height, width, samples], 0));
        let (stack, before_rows) = [(vec![height, width], 0), if is_planar { planar } else { interleaved }]
            .into_iter()
            .filter_map(|(page, before_rows)| Some((self.shape.strip_suffix(&page[..])?, before_rows)))
            .find(|(stack, _)| product(stack) == pages.count)?;
        (self.row_axis, self.is_planar) = (stack.len() + before_rows, is_planar);
        (product(&self.shape) / pages.count == size.pixels().saturating_mul(samples)).then(|| stack.to_vec())
    }

    pub fn carry(&mut self, effect: &Effect, lost: &mut Vec<String>) {
        let note = |value: &Value| match value {
            Value::String(text) => Note::Text(text.clone()),
            Value::Array(items) => {
                Note::Numbers(items.iter().map(Value::as_f64).collect::<Option<_>>().unwrap_or_default())
            }
            other => Note::Numbers(other.as_f64().into_iter().collect()),
        };
        let all = self.fields.iter().map(|(key, value)| (key.as_str(), note(value))).collect();
        let mut carried = notes::carry(all, effect, lost).into_iter();
        self.fields.retain(|_, value| {
            let Some(new) = carried.next().flatten() else { return false };
            match new {
                _ if new == note(value) => {}
                Note::Text(text) => *value = text.into(),
                Note::Numbers(numbers) => *value = if value.is_array() { numbers.into() } else { numbers[0].into() },
            }
            true
        });
    }

    /// Whether the description holds more than the shape.
    pub fn says_more(&self) -> bool {
        self.fields.keys().any(|key| !["shape", "truncated"].contains(&key.as_str()))
    }

    pub fn text_for(&self, layout: &Layout) -> String {
        let mut shape = self.shape.clone();
        shape[self.row_axis..][..2].copy_from_slice(&[layout.size.height, layout.size.width]);
        let field = |(key, value): (&String, &Value)| format!(", {}: {value}", Value::from(key.as_str()));
        let is_other = |(key, _): &(&String, &Value)| !["shape", "truncated"].contains(&key.as_str());
        let rest: String = self.fields.iter().filter(is_other).map(field).collect();
        // tifffile recognises its own description by the exact opening `{"shape": `.
        format!("{{\"shape\": {shape:?}{rest}}}")
    }
}

fn product(sides: &[usize]) -> usize {
    sides.iter().fold(1, |count, side| count.saturating_mul(*side))
}
