//! How one source is to be warped.

use fluxwarp::io::{Metadata, Wcs};
use fluxwarp::{AnyGrid, Geometry, Healpix, Options, Size, Warp, Weighting};

use crate::world::World;

/// What the weights come from.
pub enum Join {
    Mapped(Box<Geometry<'static>>),
    /// Two grids, one of them HEALPix, which has no plane to map pixels from or onto.
    Between(Box<[AnyGrid<'static>; 2]>),
}

/// The geometry for one source, with what the result's header and report need to know of it.
pub struct PlannedGeometry {
    pub join: Join,
    /// The coordinates of the target's first corner, if the target was fitted to the warped image.
    pub offset: Option<(f64, f64)>,
    pub warnings: Vec<String>,
    pub to: Option<World>,
    /// The map from source to target pixels, if it is affine.
    pub affine: Option<[f64; 6]>,
}

impl PlannedGeometry {
    pub fn matrix(&self, options: &Options) -> fluxwarp::Result<Warp> {
        match &self.join {
            Join::Mapped(geometry) => Warp::new(geometry, options),
            Join::Between(grids) => Warp::between(grids[0].clone(), grids[1].clone(), options),
        }
    }

    /// The geometry for a warp in one shot, if there can be one.
    pub fn geometry(&self) -> Option<&Geometry<'static>> {
        if let Join::Mapped(geometry) = &self.join { Some(geometry) } else { None }
    }

    pub fn target_size(&self) -> Size {
        match &self.join {
            Join::Mapped(geometry) => geometry.target().size(),
            Join::Between(grids) => grids[1].size(),
        }
    }

    /// The sky grid of a reprojection.
    pub fn target_wcs(&self) -> Option<&Wcs> {
        if let Some(World::Sky(wcs)) = &self.to { Some(wcs) } else { None }
    }

    pub fn target_healpix(&self) -> Option<&Healpix> {
        if let Some(World::Healpix(grid)) = &self.to { Some(grid) } else { None }
    }

    pub fn target_metadata(&self, source: &Metadata, weighting: Weighting) -> Metadata {
        let metadata = source.after_warp(self.affine, weighting);
        if let Some(World::Map(grid)) = &self.to { metadata.on_grid(grid) } else { metadata }
    }
}
