//! The coordinates that `--to` goes between: those of the sky, or of a map.

use std::path::Path;

use fluxwarp::Size;
use fluxwarp::io::{Format, Georeference, Hdu, ImageReader, Wcs};

use crate::{Failure, Outcome, files};

#[derive(Clone, PartialEq)]
pub enum World {
    Sky(Box<Wcs>),
    Map(Georeference),
}

impl World {
    /// The grid that a file describes. `size` overrides its own.
    pub fn of_target(path: &Path, size: Option<Size>) -> Outcome<(Self, Size)> {
        if Format::of_file(Hdu::split_path(path)?.0)? != Some(Format::Tiff) {
            let (wcs, size) = Wcs::read_grid(path, size)?;
            return Ok((Self::Sky(Box::new(wcs)), size));
        }
        let grid = files::open_image(path, Default::default())?;
        let refusal =
            || Failure::Work(format!("{}: it is a TIFF with no georeferencing, so it names no grid", path.display()));
        let georeference = grid.metadata().georeference().ok_or_else(refusal)?;
        Ok((Self::Map(georeference.clone()), size.unwrap_or(grid.layout().size)))
    }

    /// The source's coordinates, which must be of the same kind as this target's.
    pub fn of_source(&self, image: Option<&ImageReader>) -> Outcome<Self> {
        let image = image.ok_or_else(|| Failure::Usage("--to needs a source image".into()))?;
        match (self, image.metadata().georeference()) {
            (Self::Sky(_), _) => Ok(Self::Sky(Box::new(image.wcs()?))),
            (Self::Map(_), Some(georeference)) => Ok(Self::Map(georeference.clone())),
            (Self::Map(_), None) => {
                Err(Failure::Work("going onto a GeoTIFF's grid needs a georeferenced TIFF as the source".into()))
            }
        }
    }
}
