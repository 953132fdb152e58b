//! Applying a stencil to some planes, one tile at a time, for the one-shot warp and the co-add.

use std::ops::Range;

use super::Finish;
use super::profiled::{Gathering, can_gather};
use crate::cpu::product::{Divisor, Product, Reckoning, Results};
use crate::matrix::{GROUP, Patch, Row, RowScratch, Stencil, Tiling};
use crate::size::Rect;
use crate::view::{Converted, Layers, Pixels, Plane, Sinks};
use crate::{Geometry, Options, Precision, Profile, Real, Result, Weighting};

/// Planes that share one working out of the weights, as an RGBA picture's do. Their patches share the cache.
const PLANES_PER_PASS: usize = 4;

pub struct Gather<'a> {
    pub stencil: Stencil,
    planes: &'a [Plane<'a>],
    options: &'a Options,
    profile: Profile,
}

struct Scratch<T> {
    row: RowScratch,
    patches: [Converted<T>; PLANES_PER_PASS],
    areas: Vec<f64>,
    values: Vec<T>,
    results: Option<Box<Results>>,
}

impl<T> Default for Scratch<T> {
    fn default() -> Self {
        Self {
            row: Default::default(),
            patches: Default::default(),
            areas: Vec::new(),
            values: Vec::new(),
            results: None,
        }
    }
}

/// One row of a tile in one plane, ready to be multiplied.
struct Task<'a, T> {
    row: &'a Row<'a>,
    source: Layers<'a, T>,
    width: usize,
    values: &'a mut Vec<T>,
    results: &'a mut Option<Box<Results>>,
}

impl<'a> Gather<'a> {
    /// `None` if the general method is needed.
    pub fn new(geometry: &Geometry<'_>, options: &'a Options, planes: &'a [Plane<'a>]) -> Result<Option<Self>> {
        let is_level = |plane: &Plane<'_>| plane.is_alpha && options.weighting.conserves_flux();
        let is_ordinary =
            |plane: &Plane<'_>| !plane.has_extreme_weights && (geometry.source().is_even() || !is_level(plane));
        let profile = geometry.profile;
        let stencil = match profile {
            Profile::Flat if planes.iter().all(is_ordinary) => Stencil::of(geometry, options)?,
            Profile::Smooth | Profile::Positive if planes.iter().all(can_gather) => {
                Stencil::for_profiles(geometry, options)?
            }
            _ => None,
        };
        Ok(stencil.map(|stencil| Self { stencil, planes, options, profile }))
    }

    fn gathering<'b>(&'b self, tiling: &'b Tiling<'b>, divisor: Divisor) -> Gathering<'b> {
        Gathering { stencil: &self.stencil, tiling, planes: self.planes, profile: self.profile, divisor }
    }

    pub fn write(&self, sinks: &mut Sinks<'_>, finish: Finish) -> Result<()> {
        match sinks.precision() == Precision::F32 && self.is_narrow() {
            true => self.write_as::<f32>(sinks, finish),
            false => self.write_as::<f64>(sinks, finish),
        }
    }

    fn is_narrow(&self) -> bool {
        self.planes.iter().all(|plane| plane.precision() == Precision::F32)
    }

    fn write_as<T: Real>(&self, sinks: &mut Sinks<'_>, finish: Finish) -> Result<()> {
        let product = Product { level: self.stencil.level, is_mean: finish.weighting == Weighting::Mean };
        let wants_more = sinks.needs_coverage() || self.planes[0].has_statistics();
        let tiling = Tiling::new(&self.stencil, self.options, self.passes().count())?;
        for planes in self.passes() {
            if self.profile != Profile::Flat {
                self.gathering(&tiling, finish.divisor()).pass(planes, sinks.reborrow(), |sinks, plane, results| {
                    match results {
                        Some(results) => finish.write_results(product.level, sinks, plane, results),
                        None => finish.write_empty(sinks, plane),
                    }
                })?;
                continue;
            }
            self.pass::<T, _>(&tiling, planes, wants_more, sinks.reborrow(), |sinks, plane, task| {
                let is_level = self.planes[plane].is_alpha && finish.weighting.conserves_flux();
                match task {
                    None => finish.write_empty(sinks, plane),
                    Some(task) if wants_more || is_level => {
                        let mut rest = sinks.reborrow();
                        self.reckon(task, finish.divisor(), is_level, |pixels, results| {
                            finish.write_results(product.level, &mut rest.split_front(pixels.len()), plane, results);
                        });
                    }
                    Some(Task { row, source, values, .. }) => sinks.values.write_through(plane, values, |values| {
                        product.of_windows(row.windows, &source, values);
                    }),
                }
            })?;
        }
        tiling.finish();
        Ok(())
    }

    /// Gives `add` runs of each plane's `places` that the source may reach, with their undivided results.
    /// `has_begun` is set once it is too late to stop without having changed them.
    pub fn add_to<P: Send>(
        &self,
        places: &mut [P],
        has_begun: &mut bool,
        add: impl Fn(&mut [P], &Results) + Sync,
    ) -> Result<()> {
        let tiling = Tiling::new(&self.stencil, self.options, self.passes().count())?;
        *has_begun = true;
        if self.is_narrow() {
            self.add_as::<f32, P>(tiling, places, &add)
        } else {
            self.add_as::<f64, P>(tiling, places, &add)
        }
    }

    fn add_as<T: Real, P: Send>(
        &self,
        tiling: Tiling<'_>,
        places: &mut [P],
        add: &(impl Fn(&mut [P], &Results) + Sync),
    ) -> Result<()> {
        let mut by_plane = places.chunks_mut(self.stencil.target.pixels());
        for planes in self.passes() {
            let first = planes.start;
            let output: Vec<_> = by_plane.by_ref().take(planes.len()).collect();
            if self.profile != Profile::Flat {
                self.gathering(&tiling, Divisor::One).pass(planes, output, |row, plane, results| {
                    if let Some(results) = results {
                        add(row[plane - first], results);
                    }
                })?;
                continue;
            }
            self.pass::<T, _>(&tiling, planes, true, output, |row, plane, task| {
                if let Some(task) = task {
                    self.reckon(task, Divisor::One, false, |pixels, results| {
                        add(&mut row[plane - first][pixels], results)
                    });
                }
            })?;
        }
        tiling.finish();
        Ok(())
    }

    fn passes(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let count = self.planes.len();
        (0..count).step_by(PLANES_PER_PASS).map(move |first| first..count.min(first + PLANES_PER_PASS))
    }

    /// Calls `work` with each row of a tile in each of these planes: that part of `output`, the plane's number, and the
    /// task unless nothing reaches the row.
    fn pass<T: Real, P: Pixels>(
        &self,
        tiling: &Tiling<'_>,
        numbers: Range<usize>,
        wants_coverage: bool,
        output: P,
        work: impl Fn(&mut P, usize, Option<Task<'_, T>>) + Sync,
    ) -> Result<()> {
        let planes = &self.planes[numbers.clone()];
        let sides = self.stencil.source_sides().filter(|_| wants_coverage);
        tiling.pass(output, |scratch: &mut Scratch<T>, tile, rows| {
            let Scratch { row, patches, areas, values, results } = scratch;
            let Some(patch) = self.stencil.patch(tile) else {
                rows.iter_mut().for_each(|output| numbers.clone().for_each(|plane| work(output, plane, None)));
                return Ok(());
            };
            let in_place = self.in_place::<T>(planes, patch).filter(|_| sides.is_none());
            let sources = match in_place {
                Some(sources) => sources,
                None => {
                    fill_areas(sides, patch, areas);
                    let mut sources = Vec::with_capacity(planes.len());
                    for (plane, room) in planes.iter().zip(patches) {
                        self.copy_patch(plane, tile, patch, room)?;
                        sources.push(Layers { areas, ..room.layers(patch.size.width) });
                    }
                    sources
                }
            };
            for (y, output) in tile.rows().zip(rows) {
                let row = self.stencil.row(tile, y, patch, sources[0].stride, row);
                for (plane, source) in numbers.clone().zip(&sources) {
                    let task = row.as_ref().map(|row| Task {
                        row,
                        source: source.skip(row.first),
                        width: tile.width(),
                        values,
                        results,
                    });
                    work(output, plane, task);
                }
            }
            Ok(())
        })
    }

    fn in_place<T: Real>(&self, planes: &[Plane<'a>], patch: Patch) -> Option<Vec<Layers<'a, T>>> {
        let source = self.stencil.source;
        let (first, _) = patch.within(source, patch.top, patch.left..patch.left + 1)?;
        let end = first + (patch.size.height - 1) * source.width + patch.size.width + Patch::OVERREAD;
        let layers = |plane: &Plane<'a>| Some(Layers::of_values(&plane.as_slice()?[first..], source.width));
        (self.stencil.reads_in_place() && end <= source.pixels()).then(|| planes.iter().map(layers).collect())?
    }

    /// What is not copied keeps what an earlier patch left there, and has no weight.
    fn copy_patch<T: Real>(&self, plane: &Plane<'_>, tile: Rect, patch: Patch, room: &mut Converted<T>) -> Result<()> {
        /// A patch's rows are too short for the processor to prefetch by itself.
        const ROWS_AHEAD: usize = 6;
        let source = self.stencil.source;
        room.reserve(plane, patch.size.pixels() + Patch::OVERREAD)?;
        for (line, y) in (patch.top..).take(patch.size.height).enumerate() {
            let needed = self.stencil.columns_needed(tile, patch, y);
            let start = line * patch.size.width;
            let inside = patch.within(source, y, needed.clone());
            if inside.as_ref().is_none_or(|(_, places)| places.len() < needed.len()) {
                room.values[start..][..patch.size.width].fill(T::from_f64(f64::NAN));
            }
            if let Some((first, places)) = inside {
                if !self.stencil.reads_in_place() {
                    plane.prefetch(first + ROWS_AHEAD * source.width, places.len());
                }
                room.read(plane, first, places.len(), start + places.start);
            }
        }
        Ok(())
    }

    /// Hands `take` the results of a task's pixels, a run at a time.
    fn reckon<T: Real>(
        &self,
        task: Task<'_, T>,
        divisor: Divisor,
        is_level: bool,
        mut take: impl FnMut(Range<usize>, &Results),
    ) {
        let Task { row, source, width, results, .. } = task;
        let results = results.get_or_insert_with(Results::new);
        for first in (0..width).step_by(Results::ROWS) {
            let pixels = first..width.min(first + Results::ROWS);
            let cover_factors = row.cover_factors.get(first..).unwrap_or_default();
            let reckoning =
                Reckoning { level: self.stencil.level, divisor, cover_scale: row.cover_scale, cover_factors, is_level };
            reckoning.run(row.windows.skip(first / GROUP), pixels.len(), &source, results);
            take(pixels, results);
        }
    }
}

fn fill_areas(sides: Option<[&[f64]; 2]>, patch: Patch, areas: &mut Vec<f64>) {
    areas.clear();
    let Some([widths, heights]) = sides else { return };
    for height in &heights[patch.top as usize..][..patch.size.height] {
        areas.extend(widths[patch.left as usize..][..patch.size.width].iter().map(|width| width * height));
    }
    areas.resize(areas.len() + Patch::OVERREAD, 0.0);
}
