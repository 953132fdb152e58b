//! The ledger's losses for a geometry that was warped without a survey.

use fearless_simd::Level;

use super::plane::Bounds;
use super::{Geometry, Outlines, Shapes, Survey, SurveyRequest, Uniform};
use crate::report::LazyLosses;
use crate::size::Rect;
use crate::{Progress, Transform};

/// The losses of an affine map of whole pixels or drops; `None` for a backward map. The survey that finds them can take
/// longer than the warp, so it waits until a ledger is asked for.
pub fn losses_when_asked(geometry: &Geometry<'_>, level: Level) -> Option<LazyLosses> {
    let matrix = geometry.transform.matrix().filter(|_| !geometry.is_backward())?;
    let drop = geometry.shapes.as_ref().and_then(Outlines::drop_sides);
    let (source, target, lattice) = (geometry.source().clone(), geometry.target().clone(), geometry.lattice.clone());
    Some(LazyLosses::deferred(move || {
        let mut geometry = Geometry::new(Transform::homography(matrix)?, source.clone(), target.clone())?;
        if let Some([width, height]) = drop {
            geometry = geometry.shapes(Shapes::pixfrac(width, height)?)?;
        }
        geometry.lattice = lattice.clone();
        // A block lies within the box around its corners, so only those across the rim need mapping.
        let foresee = |Rect { left, top, right, bottom }| {
            let corners = [[left, top], [right, top], [left, bottom], [right, bottom]];
            let corners = corners.map(|corner| geometry.input_at(corner.map(|index| index as f64)));
            let [mut xs, mut ys] = [0, 1].map(|axis| corners.map(|corner| corner[axis]));
            geometry.map_points(level, &mut xs, &mut ys);
            geometry.lattice.adopt(level, &mut xs, &mut ys);
            let bounds = Bounds::of(xs.into_iter().zip(ys).map(Into::into));
            Some(Uniform { bounds, mirrored: false, overlaps: 0.0, steps: None })
        };
        let request = SurveyRequest { foresee: Some(&foresee), ..Default::default() };
        Ok(Survey::new(&geometry, request, level, &Progress::new())?.losses)
    }))
}
