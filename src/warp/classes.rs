//! Images whose values name classes, such as land cover, and so cannot be added up.

use std::ops::Range;

use crate::error::ensure;
use crate::matrix::{Entries, with_csr};
use crate::view::Plane;
use crate::{Input, Real, Result, Warp, memory, parallel};

const PURPOSE: &str = "the classes";
/// The target pixels that a thread takes at a time.
const ROWS: usize = 64;
/// Classes whose areas differ by less than this fraction are tied.
const TIED: f64 = 1e-6;

impl Warp {
    /// For each of `classes`, the fraction that it has of the valid source area in each target pixel; NaN where there is
    /// none. The result has a plane for each class, for each plane of the input in turn.
    ///
    /// ```
    /// use fluxwarp::{Geometry, Options, Size, Transform, Warp};
    ///
    /// let (source, target) = (Size::new(4, 1), Size::new(1, 1));
    /// let warp = Warp::new(&Geometry::new(Transform::resize(source, target)?, source, target)?, &Options::new())?;
    /// let cover = [11.0, 42.0, 42.0, 90.0];
    /// assert_eq!(warp.class_fractions(&cover, &[42.0, 90.0, 7.0])?, [0.5, 0.25, 0.0]);
    /// assert_eq!(warp.commonest(&cover)?, [42.0]);
    /// # Ok::<(), fluxwarp::Error>(())
    /// ```
    pub fn class_fractions<'a, T: Real>(&self, input: impl Into<Input<'a, T>>, classes: &[f64]) -> Result<Vec<f64>> {
        ensure!(
            !classes.is_empty() && classes.iter().all(|class| class.is_finite()),
            InvalidInput,
            "the classes must be some finite numbers"
        );
        self.by_class(&self.class_planes(input.into())?, classes.len(), &|areas, output| {
            let total: f64 = areas.iter().map(|(_, area)| area).sum();
            let area_of = |class: f64| {
                areas.binary_search_by(|(own, _)| own.total_cmp(&(class + 0.0))).map_or(0.0, |place| areas[place].1)
            };
            classes.iter().enumerate().for_each(|(plane, class)| output(plane, area_of(*class) / total));
        })
    }

    /// The class that has the most area in each target pixel, and of several that tie the lowest; NaN where there is none.
    pub fn commonest<'a, T: Real>(&self, input: impl Into<Input<'a, T>>) -> Result<Vec<f64>> {
        self.by_class(&self.class_planes(input.into())?, 1, &|areas, output| {
            let most = areas.iter().map(|(_, area)| *area).fold(0.0, f64::max);
            output(
                0,
                areas.iter().find(|(_, area)| *area >= (1.0 - TIED) * most).map_or(f64::NAN, |(class, _)| *class),
            );
        })
    }

    fn class_planes<'a, T: Real>(&self, input: Input<'a, T>) -> Result<Vec<Plane<'a>>> {
        input.source.refuse_encoding("counting classes")?;
        ensure!(!input.source.has_weights(), Unsupported, "classes are counted by area, and take no pixel weights");
        input.source.planes(self.source_size())
    }

    /// Has `conclude` make `count` numbers for each target pixel from its classes, in rising order, and their areas.
    fn by_class(&self, planes: &[Plane<'_>], count: usize, conclude: &Conclude<'_>) -> Result<Vec<f64>> {
        let pixels = self.target_size().pixels();
        let mut results = memory::zeroed(planes.len().saturating_mul(count).saturating_mul(pixels), PURPOSE)?;
        let mut values: Vec<f64> = memory::zeroed(self.source_size().pixels(), PURPOSE)?;
        for (plane, results) in planes.iter().zip(results.chunks_mut(count * pixels)) {
            parallel::for_each_part(&mut values, 1 << 16, |first, part| plane.read_values(first, part));
            let mut outputs: Vec<_> = results.chunks_mut(pixels).map(|plane| plane.chunks_mut(ROWS)).collect();
            let parts =
                (0..pixels).step_by(ROWS).map(|first| (first, outputs.iter_mut().flat_map(Iterator::next).collect()));
            parallel::for_each(parts, |(first, mut outputs): (usize, Vec<&mut [f64]>)| {
                self.for_each_row(first..pixels.min(first + ROWS), &values, &mut |row, areas| {
                    conclude(areas, &mut |plane, result| outputs[plane][row - first] = result);
                });
            });
        }
        Ok(results)
    }

    fn for_each_row(&self, rows: Range<usize>, values: &[f64], take: &mut dyn FnMut(usize, &[ClassArea])) {
        let mut areas: Vec<ClassArea> = Vec::new();
        with_csr!(&self.weights, csr => {
            let entries = Entries::new(csr, &self.coverage);
            for row in rows {
                areas.clear();
                for (column, _, cover) in entries.of_row(row).map(|entry| entries.get(entry)) {
                    // Adding 0 makes one class of 0 and −0.
                    let class = values[column] + 0.0;
                    match areas.last_mut() {
                        Some((last, area)) if *last == class => *area += cover,
                        _ => areas.extend((class.is_finite() && cover > 0.0).then_some((class, cover))),
                    }
                }
                areas.sort_by(|a, b| a.0.total_cmp(&b.0));
                areas.dedup_by(|later, earlier| (later.0 == earlier.0).then(|| earlier.1 += later.1).is_some());
                take(row, &areas);
            }
        });
    }
}

type ClassArea = (f64, f64);
type Conclude<'a> = dyn Fn(&[ClassArea], &mut dyn FnMut(usize, f64)) + Sync + 'a;
