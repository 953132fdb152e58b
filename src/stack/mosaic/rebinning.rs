//! Making a frame's planes out of those of a cube with other channels.

use super::Frame;
use super::reading::FramePart;
use crate::{Real, Rect, Result};

/// For each plane of a mosaic, the planes of a cube that overlap it.
#[derive(Clone)]
pub struct Rebinning(pub Vec<Vec<PlaneOverlap>>);

#[derive(Clone, Copy)]
pub struct PlaneOverlap {
    /// The cube's plane.
    pub plane: usize,
    /// The fraction of the new channel that it covers.
    pub cover: f64,
    /// What its value would be in a channel as wide as the new one, over what it is.
    pub gain: f64,
}

impl Rebinning {
    /// Part of one new plane. It is a weighted mean, as a co-add is, and its weight falls where it is not fully covered.
    pub fn read<T: Real>(&self, frame: &Frame<'_>, plane: usize, part: Rect) -> Result<FramePart<T>> {
        // A plane that nothing reaches still has to show which companions the frame has.
        let nothing = [PlaneOverlap { plane: 0, cover: 0.0, gain: 0.0 }];
        let overlaps = if self.0[plane].is_empty() { &nothing[..] } else { &self.0[plane] };
        let [mut totals, mut weights] = [(); 2].map(|()| vec![0.0; part.pixels()]);
        let (mut variances, mut flags) = (Vec::<f64>::new(), Vec::new());
        for PlaneOverlap { plane, cover, gain } in overlaps {
            let own = FramePart::<f64>::read_stored(frame, *plane..plane + 1, part)?;
            variances.resize(own.variance.len(), 0.0);
            flags.resize(own.flags.len(), 0);
            for (index, value) in own.values.iter().enumerate().filter(|(_, value)| value.is_finite() && *cover > 0.0) {
                let weight = cover * own.weights.get(index).unwrap_or(&1.0);
                totals[index] += weight * gain * value;
                weights[index] += weight;
                variances
                    .get_mut(index)
                    .into_iter()
                    .for_each(|sum| *sum += (weight * gain).powi(2) * own.variance[index]);
                flags.get_mut(index).into_iter().for_each(|flags| *flags |= own.flags[index]);
            }
        }
        let divided = |sums: &[f64], power: i32| {
            sums.iter().zip(&weights).map(|(sum, weight)| T::from_f64(sum / weight.powi(power))).collect()
        };
        let (values, variance) = (divided(&totals, 1), divided(&variances, 2));
        Ok(FramePart { part, values, variance, weights: weights.into_iter().map(T::from_f64).collect(), flags })
    }
}
