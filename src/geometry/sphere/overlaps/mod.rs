//! The areas in which the cells of two grids overlap. The first row that fits a pair of grids is taken.
//!
//! | grids | method |
//! | --- | --- |
//! | two longitude–latitude grids, or two of HEALPix, in one frame | `separable`: each axis alone |
//! | zones in the coordinates of a longitude–latitude grid or a plain image | `scanline` |
//! | a longitude–latitude grid and any other | `sectors`: polygons are cut along meridians and parallels |
//! | any others | `pairs`: polygons are clipped by those that an `index` finds near them, or measured as `quads` |

mod index;
mod list;
mod lookup;
mod pairs;
mod quads;
mod room;
mod scanline;
mod sectors;
mod separable;
mod settling;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use self::list::Found;
pub use self::list::{Overlap, OverlapList};
use self::room::Limit;
pub use self::settling::Settled;
use super::arcs::Ball;
use super::batch::{Batch, Omissions, Outlined};
use super::grids::{AnyGrid, Kind, is_unturned};
use super::vector::{Rotation, product, transposed, turned};
use crate::memory::Pool;
use crate::{Progress, Result, Size, parallel};

/// The part of a job's progress that measuring takes. The rest is for the matrix.
const PROGRESS: f64 = 0.85;

/// All overlaps of two grids. Arrays of two hold the source's and then the target's.
pub struct Measured {
    pub sizes: [Size; 2],
    /// A pair of cells may be listed several times, and with a negative area for a hole.
    pub lists: Vec<OverlapList>,
    censuses: [Census; 2],
    /// Warnings about cells that were skipped.
    pub remarks: Vec<String>,
    /// Whether some sides were followed to a tolerance.
    pub is_traced: bool,
}

/// What is known of a grid's cells apart from their overlaps.
struct Census {
    areas: Areas,
    omissions: Omissions,
}

enum Areas {
    Equal(f64),
    /// A factor for each column, and one for each row.
    Product([Vec<f64>; 2]),
    /// Each cell's overlaps with itself. Cells that are far from the other grid may be left out.
    Listed(Vec<OverlapList>),
}

impl From<Areas> for Census {
    fn from(areas: Areas) -> Self {
        Self { areas, omissions: Omissions::default() }
    }
}

/// What one batch of the grid that is gone through has come to.
#[derive(Default)]
struct Findings {
    overlaps: OverlapList,
    areas: OverlapList,
    omissions: Omissions,
}

/// A measurement in which one grid is gone through in batches, and looked up in the other.
struct Sweep<'a> {
    /// 0 if that grid is the source, and 1 if it is the target.
    role: usize,
    progress: &'a Progress,
    /// The overlaps that have been found, or are about to be.
    claimed: AtomicU64,
    limit: Limit,
}

impl Measured {
    /// A target that goes more than once round takes each place only once if it is a raster, whose projection puts a place
    /// in one column, or with `keeps_sums`. So does a source of levels, whose repeated column would else count twice.
    pub fn new(grids: [&AnyGrid<'_>; 2], keeps_sums: bool, progress: &Progress) -> Result<Self> {
        let framed = AnyGrid::in_one_frame(grids)?;
        let simplified = [
            framed[0].simplified(!keeps_sums && matches!(framed[0].kind, Kind::LonLat(_))),
            framed[1].simplified(keeps_sums || matches!(framed[1].kind, Kind::Raster(_))),
        ];
        let grids = [&*simplified[0], &*simplified[1]];
        let sizes = [grids[0].size().checked("source")?, grids[1].size().checked("target")?];
        let limit = Limit::new(sizes);
        limit.check_grids(grids)?;
        let sweep = |role: usize| Sweep { role, progress, claimed: 0.into(), limit };
        // Takes the directions of the grid in a role to those of the other.
        let turn = |role: usize| {
            Some(product([transposed(grids[1 - role].rotation), grids[role].rotation]))
                .filter(|turn| !is_unturned(turn, 1e-15))
        };
        let fewer = usize::from(sizes[1].pixels() < sizes[0].pixels());
        let lattice_of =
            |role: usize| if let Kind::LonLat(grid) = &grids[1 - role].kind { Some((role, grid)) } else { None };
        let scanned = (0..2).find_map(|role| match (&grids[role].kind, &grids[1 - role].kind) {
            (Kind::Zones(zones), other) if zones.to_sphere.is_none() && turn(0).is_none() => {
                Some((role, zones, scanline::Lattice::of(other)?))
            }
            _ => None,
        });

        let (lists, mut censuses) = match (&grids[0].kind, &grids[1].kind, turn(0), scanned) {
            (Kind::LonLat(source), Kind::LonLat(target), None, _) => {
                separable::of_lon_lat([source, target], &sweep(1))?
            }
            (Kind::Healpix(source), Kind::Healpix(target), None, _) => {
                separable::of_healpix([source, target], &sweep(1))?
            }
            (.., Some((role, zones, lattice))) => scanline::measure(zones, &lattice, &sweep(role))?,
            _ => match lattice_of(fewer).or(lattice_of(1 - fewer)) {
                Some((role, lattice)) => {
                    grids[role].with_outlines(|own| sectors::measure((own, turn(role)), lattice, &sweep(role)))?
                }
                None => grids[1 - fewer].with_outlines(|own| {
                    grids[fewer].with_outlines(|other| pairs::measure(own, (other, turn(fewer)), &sweep(1 - fewer)))
                })?,
            },
        };
        let mut remarks = Vec::new();
        for ((grid, census), role) in grids.iter().zip(&mut censuses).zip(["source", "target"]) {
            remarks.extend(grid.review(&census.omissions, role)?);
            census.omissions.fractions.sort_by_key(|(cell, _)| *cell);
        }
        Ok(Self { sizes, lists, censuses, remarks, is_traced: grids.iter().any(|grid| grid.is_traced()) })
    }
}

/// The overlaps, and the source's and the target's census.
type Outcome = (Vec<OverlapList>, [Census; 2]);

impl Sweep<'_> {
    /// Does `work` on each of this many batches. `other` is the census of the grid that they are looked up in.
    fn run(
        &self,
        batches: usize,
        other: Census,
        work: &(dyn Fn(usize, &mut Found<'_>, &mut Findings) -> Result<()> + Sync),
    ) -> Result<Outcome> {
        let all = parallel::try_map(0..batches, |number| {
            let (mut found, mut findings) = (Found::new(self), Findings::default());
            self.progress.check()?;
            work(number, &mut found, &mut findings)?;
            findings.overlaps = found.finish()?;
            self.progress.advance(PROGRESS / batches as f64).map(|()| findings)
        })?;
        let (mut lists, mut areas, mut omissions) = (Vec::new(), Vec::new(), Omissions::default());
        for findings in all {
            lists.push(findings.overlaps);
            areas.push(findings.areas);
            omissions.append(findings.omissions);
        }
        let mut censuses = [Census { areas: Areas::Listed(areas), omissions }, other];
        censuses.rotate_left(self.role);
        Ok((lists, censuses))
    }

    /// [`run`](Self::run) over a grid's polygons, turned by a rotation. Batches whose ball is not `near` are passed over.
    fn over_polygons(
        &self,
        (grid, turn): (&dyn Outlined, Option<Rotation>),
        (other, finest): (Census, f64),
        near: &(dyn Fn(&Ball) -> bool + Sync),
        work: &(dyn Fn(&Batch, &mut Found<'_>) -> Result<()> + Sync),
    ) -> Result<Outcome> {
        let batches = Pool::<Batch>::default();
        let is_near =
            |ball: Ball| near(&Ball { centre: turn.map_or(ball.centre, |turn| turned(&turn, ball.centre)), ..ball });
        self.run(grid.batches(), other, &|number, found, findings| {
            if grid.batches() > 1 && !grid.bounds(number).is_none_or(is_near) {
                return Ok(());
            }
            batches.with(|batch| {
                batch.clear();
                grid.outline(number, finest, batch)?;
                self.progress.check()?;
                turn.inspect(|turn| batch.turn(turn));
                (findings.areas, findings.omissions) =
                    (OverlapList::of_areas(batch), std::mem::take(&mut batch.omissions));
                work(batch, found)
            })
        })
    }

    /// Takes room for this many overlaps.
    fn claim(&self, count: usize) -> Result<()> {
        const BETWEEN_MEMORY_CHECKS: u64 = 1 << 19;
        let before = self.claimed.fetch_add(count as u64, Relaxed);
        let claimed = before + count as u64;
        self.limit.check_overlaps(claimed)?;
        if before / BETWEEN_MEMORY_CHECKS != claimed / BETWEEN_MEMORY_CHECKS {
            self.limit.check_memory(claimed)?;
        }
        self.progress.check()
    }
}
