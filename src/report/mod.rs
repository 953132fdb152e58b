//! The report on a warp: counts of unusual pixels, warnings, and the ledger of flux.

mod ledger;
mod losses;
#[cfg(feature = "gpu")]
mod statistics;

pub use self::ledger::Ledger;
pub(crate) use self::losses::{LazyLosses, Losses, Run};
#[cfg(feature = "gpu")]
pub use self::statistics::Statistics;
use crate::{Backend, Method, Profile, Size, Weighting};

/// The fraction of the flux that bowed pixel sides must misplace to earn a warning.
const NOTABLY_MISPLACED: f64 = 0.01;

/// How many mapped pixels were out of the ordinary. A backward transform maps the target's pixels.
///
/// Among [`Cells`](crate::Cells) and [`Zones`](crate::Zones), these are the cells of both grids that were skipped: `folded` if
/// they cross themselves, `collapsed` if they have no area, and `unmapped` if they are masked or lack a corner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PixelCounts {
    /// Pixels with one corner pushed in. They keep all their flux.
    pub concave: u64,
    /// Pixels that cross themselves, or lie the other way up from most. They keep all their flux.
    pub folded: u64,
    /// Pixels with no area, whose flux goes to the pixel they lie in.
    pub collapsed: u64,
    /// Pixels with a corner that has no image. Their flux is left out; a refined pixel loses only its unmapped part.
    pub unmapped: u64,
}

impl PixelCounts {
    pub(crate) fn add(&mut self, other: Self) {
        self.concave += other.concave;
        self.folded += other.folded;
        self.collapsed += other.collapsed;
        self.unmapped += other.unmapped;
    }
}

/// The findings from measuring a geometry's overlaps.
///
/// ```
/// use fluxwarp::{Geometry, Options, Size, Transform, Warp};
///
/// let size = Size::new(4, 4);
/// let far_away = Geometry::new(Transform::affine([1.0, 0.0, 99.0, 0.0, 1.0, 0.0])?, size, size)?;
/// let warp = Warp::new(&far_away, &Options::new())?;
/// assert!(warp.report().warnings()[0].starts_with("nothing reaches the target"));
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone)]
pub struct Report {
    pub(crate) source: Size,
    pub(crate) target: Size,
    pub(crate) weighting: Weighting,
    pub(crate) profile: Profile,
    pub(crate) backend: Backend,
    pub(crate) method: Option<Method>,
    pub(crate) counts: PixelCounts,
    /// The source pixels that lose flux. A backward map has `None`, since it never learns where a source pixel goes.
    pub(crate) losses: Option<LazyLosses>,
    pub(crate) reaches_target: bool,
    pub(crate) is_refined: bool,
    /// An estimate of the fraction of the flux that bowed sides put in the wrong pixel.
    pub(crate) misplaced: f64,
    /// An estimate of the fraction of the target that shares its source with another part of it.
    pub(crate) repeated: f64,
    /// For a warp that was measured cell by cell, the warnings that stand in for those about `counts`.
    pub(crate) remarks: Option<Vec<String>>,
    pub(crate) fallback: Option<String>,
    #[cfg(feature = "gpu")]
    pub(crate) gpu: Option<Statistics>,
}

impl Report {
    pub(crate) fn new(source: Size, target: Size, weighting: Weighting, counts: PixelCounts) -> Self {
        Self {
            source,
            target,
            weighting,
            profile: Profile::Flat,
            backend: Backend::Cpu,
            method: None,
            counts,
            losses: None,
            reaches_target: true,
            is_refined: false,
            misplaced: 0.0,
            repeated: 0.0,
            remarks: None,
            fallback: None,
            #[cfg(feature = "gpu")]
            gpu: None,
        }
    }

    /// The backend that measured the overlaps; never `Auto`.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// The method that the `cpu` backend used. Returns `None` for the other backends, and for a matrix that was loaded.
    pub fn method(&self) -> Option<Method> {
        self.method
    }

    /// How many pixels were concave, folded, collapsed or unmapped.
    pub fn counts(&self) -> PixelCounts {
        self.counts
    }

    /// The work that the GPU did, if it did any.
    #[cfg(feature = "gpu")]
    pub fn gpu_statistics(&self) -> Option<Statistics> {
        self.gpu
    }

    /// Whether any part of the source lands on the target.
    pub fn reaches_target(&self) -> bool {
        self.reaches_target
    }

    pub(crate) fn partly_unmapped(pixels: u64) -> String {
        format!("{pixels} pixels have parts with no image, which were left out")
    }

    /// Sentences for the user on anything that may make the result differ from the one intended, each with its remedy.
    pub fn warnings(&self) -> Vec<String> {
        let PixelCounts { folded, unmapped, .. } =
            if self.remarks.is_some() { Default::default() } else { self.counts };
        let mut warnings = self.remarks.clone().unwrap_or_default();
        if folded > 0 {
            warnings.push(format!(
                "the transform folds over itself at {folded} pixels, whose light is superposed; if it only jumps \
                 there, as an angle does, use `wrap` or `refine`"
            ));
        }
        // A refined target pixel takes all that it has an image for, so going backward nothing is left out.
        if unmapped > 0 && !self.is_refined {
            warnings.push(format!("{unmapped} pixels have a corner with no image, and were left out"));
        } else if unmapped > 0 && self.losses.is_some() {
            warnings.push(Self::partly_unmapped(unmapped));
        }
        if !self.reaches_target && self.remarks.is_some() {
            warnings
                .push("nothing reaches the target; check both grids' coordinates, their units and their order".into());
        } else if !self.reaches_target {
            warnings.push(
                "nothing reaches the target; check the transform's units and axis order and the target's size, and \
                 use `backward` if the transform goes from target to source"
                    .into(),
            );
        }
        if self.repeated > 0.0 {
            warnings.push(format!(
                "about {:.1}% of the target visits source pixels twice or more, and so makes flux; use a target \
                 that covers the source only once, or the `mean` weighting",
                100.0 * self.repeated
            ));
        }
        if self.misplaced >= NOTABLY_MISPLACED {
            warnings.push(format!(
                "pixel sides bow enough to misplace about {:.0}% of the flux; follow them with `refine` (0.01 will \
                 do) or `subdivide`",
                100.0 * self.misplaced
            ));
        }
        warnings.extend(self.fallback.iter().map(|fault| format!("{fault}; the CPU did the work instead")));
        warnings
    }
}

impl std::fmt::Debug for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Report")
            .field("source", &self.source)
            .field("target", &self.target)
            .field("weighting", &self.weighting)
            .field("backend", &self.backend)
            .field("counts", &self.counts)
            .finish_non_exhaustive()
    }
}
