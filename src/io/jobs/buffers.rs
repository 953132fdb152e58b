//! The memory that results are made in, before they go to their files.

use crate::{Output, Real, Result, memory};

/// Which results are made besides the image.
#[derive(Clone, Copy)]
pub struct ExtraResults {
    pub coverage: bool,
    pub weight_map: bool,
    pub variance: bool,
    pub flags: bool,
}

/// A frame or a tile of each result. The buffers of results that are not wanted are empty.
pub struct Buffers<T> {
    pub image: Vec<T>,
    pub coverage: Vec<T>,
    pub weight_map: Vec<T>,
    pub variance: Vec<T>,
    pub flags: Vec<u32>,
}

impl<T: Real> Buffers<T> {
    pub fn new(wanted: ExtraResults, len: usize) -> Result<Self> {
        let floats = |is_wanted: bool| memory::zeroed(if is_wanted { len } else { 0 }, "a result");
        Ok(Self {
            image: floats(true)?,
            coverage: floats(wanted.coverage)?,
            weight_map: floats(wanted.weight_map)?,
            variance: floats(wanted.variance)?,
            flags: memory::zeroed(if wanted.flags { len } else { 0 }, "a result")?,
        })
    }

    pub fn output(&mut self, min_coverage: f64, fill: Option<f64>) -> Output<'_, T> {
        let mut output = Output::new(&mut self.image).min_coverage(min_coverage);
        if let Some(fill) = fill {
            output = output.fill(T::from_f64(fill));
        }
        let setters = [Output::coverage, Output::weights, Output::variance];
        for (buffer, set) in [&mut self.coverage, &mut self.weight_map, &mut self.variance].into_iter().zip(setters) {
            if !buffer.is_empty() {
                output = set(output, buffer);
            }
        }
        if self.flags.is_empty() { output } else { output.flags(&mut self.flags) }
    }
}

/// Writers take only floats, and an f64 holds any 32 flags exactly.
pub fn as_floats(flags: &[u32]) -> Vec<f64> {
    flags.iter().copied().map(f64::from).collect()
}
