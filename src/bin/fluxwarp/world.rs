//! The coordinates that `--to` goes between: those of the sky, of HEALPix, of a map, or linear ones in a FITS header.

use std::path::Path;

use fluxwarp::io::{Format, Georeference, Hdu, Header, ImageReader, Wcs};
use fluxwarp::{AnyGrid, Healpix, Size};

use crate::arguments::ReadArguments;
use crate::{Failure, Outcome, files};

#[derive(Clone)]
pub enum World {
    Sky(Box<Wcs>),
    Healpix(Healpix),
    Map(Georeference),
    Linear(Header),
}

/// Two sources are alike if one geometry serves both. Linear axes are not compared, since their geometry costs nothing.
impl PartialEq for World {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Sky(own), Self::Sky(theirs)) => own == theirs,
            (Self::Healpix(own), Self::Healpix(theirs)) => own == theirs,
            (Self::Map(own), Self::Map(theirs)) => own == theirs,
            _ => false,
        }
    }
}

pub fn healpix_of(image: &ImageReader) -> fluxwarp::Result<Option<Healpix>> {
    image.header().map_or(Ok(None), Header::healpix)
}

impl World {
    /// The grid that a file describes. `size` overrides its own.
    pub fn of_target(path: &Path, size: Option<Size>) -> Outcome<(Self, Size)> {
        let (file, hdu) = Hdu::split_path(path)?;
        if Format::of_file(file)? != Some(Format::Tiff) {
            let header = Header::read(file, &hdu.unwrap_or_default())?;
            if let Some(grid) = header.healpix()? {
                return Ok((Self::Healpix(grid.clone()), grid.size()));
            }
            if let Some(size) = size.or(header.size()).filter(|_| header.has_linear_axes()) {
                return Ok((Self::Linear(header), size));
            }
            let (wcs, size) = header.sky_grid(size)?;
            return Ok((Self::Sky(Box::new(wcs)), size));
        }
        let grid = files::open_image(path, ReadArguments::default().options())?;
        let refusal =
            || Failure::Work(format!("{}: it is a TIFF with no georeferencing, so it names no grid", path.display()));
        let georeference = grid.metadata().georeference().ok_or_else(refusal)?;
        Ok((Self::Map(georeference.clone()), size.unwrap_or(grid.layout().size)))
    }

    /// A sky image of this size, or a HEALPix map, as a grid on the sphere. Also returns doubts about its header.
    pub fn on_sphere(&self, size: Size) -> Outcome<(AnyGrid<'static>, &[String])> {
        match self {
            Self::Sky(wcs) => Ok((wcs.raster(size)?.into(), wcs.warnings())),
            Self::Healpix(grid) if grid.size() == size => Ok((grid.clone().into(), &[])),
            _ => Err(Failure::mismatch(format!("the HEALPix grid's NSIDE does not go with a size of {size}"))),
        }
    }

    /// The source's coordinates, which must be of the same kind as this target's.
    pub fn of_source(&self, image: Option<&ImageReader>) -> Outcome<Self> {
        let image = image.ok_or_else(|| Failure::Usage("--to needs a source image".into()))?;
        match (self, image.metadata().georeference()) {
            (Self::Sky(_) | Self::Healpix(_), _) => match healpix_of(image)? {
                Some(grid) => Ok(Self::Healpix(grid)),
                None => Ok(Self::Sky(Box::new(image.wcs()?))),
            },
            (Self::Linear(_), _) => match image.header().filter(|header| header.has_wcs()) {
                Some(header) => Ok(Self::Linear(header.clone())),
                None => Err(Failure::Work("going onto linear axes needs a FITS source with world coordinates".into())),
            },
            (Self::Map(_), _) if image.metadata().has_several_places() => Err(Failure::Work(
                "the source's pages lie in different places, and --to maps one grid; split the file".into(),
            )),
            (Self::Map(_), Some(georeference)) => Ok(Self::Map(georeference.clone())),
            (Self::Map(_), None) => {
                Err(Failure::Work("going onto a GeoTIFF's grid needs a georeferenced TIFF as the source".into()))
            }
        }
    }
}
