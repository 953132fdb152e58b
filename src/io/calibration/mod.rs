//! Camera calibrations as OpenCV, ROS, Kalibr, EuRoC, ORB-SLAM and COLMAP save them.

mod colmap;
mod fields;
mod named;
mod tree;

use std::path::{Path, PathBuf};

use self::fields::{Family, Fields, Group, normalized};
use self::tree::Node;
use super::{CodecError, CodecResult, in_file, require, text};
use crate::geometry::transform::{Camera, Readout};
use crate::{Error, Result};

/// A calibration file, which may hold several cameras.
///
/// ```
/// use fluxwarp::io::Calibration;
///
/// let calibration = Calibration::parse("1 PINHOLE 64 48 58 58 32 24\n2 SIMPLE_RADIAL 32 24 29 16 12 -0.1")?;
/// assert_eq!(calibration.names(), ["1", "2"]);
/// assert_eq!(calibration.camera(Some("2"))?.size(), Some(fluxwarp::Size::new(32, 24)));
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Calibration {
    path: PathBuf,
    contents: Contents,
}

#[derive(Clone, Debug)]
enum Contents {
    /// The mappings of a YAML, XML or JSON file, with the outermost first.
    Groups(Vec<Group>),
    Colmap(Vec<colmap::CameraRecord>),
}

impl Calibration {
    /// Reads YAML, XML or JSON, or COLMAP's `cameras.txt` or `cameras.bin`.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let contents =
            in_file(path, || match path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("bin")) {
                true => Ok(Contents::Colmap(colmap::from_binary(&text::read_bytes(path)?)?)),
                false => Contents::parse(&text::read(path)?),
            })?;
        Ok(Self { path: path.into(), contents })
    }

    /// [`read`](Self::read) from text in memory.
    pub fn parse(text: &str) -> Result<Self> {
        let path = Path::new("calibration");
        Ok(Self { path: path.into(), contents: in_file(path, || Contents::parse(text))? })
    }

    /// Adds the fields of a second file, as OpenCV's stereo sample writes R1, P1, R2 and P2 to one.
    pub fn with_rectification(mut self, other: Self) -> Result<Self> {
        in_file(&other.path, || match (&mut self.contents, other.contents) {
            (Contents::Groups(own), Contents::Groups(mut more)) => {
                let outer = more.swap_remove(0);
                require!(outer.has_rectification(), "it has no R or P, nor R1, P1, R2 or P2");
                own[0].absorb(outer);
                Ok(())
            }
            _ => Err(CodecError::content("COLMAP's cameras have no rectification")),
        })?;
        Ok(self)
    }

    /// The names of the file's cameras. A file's only camera may have an empty name.
    pub fn names(&self) -> Vec<String> {
        match &self.contents {
            Contents::Groups(groups) => {
                let names: Vec<_> = groups.iter().flat_map(Group::cameras).map(Fields::name).collect();
                // Basalt gives all its cameras one name, so they go by their places.
                let are_alike = names.len() > 1 && names.iter().all(|name| *name == names[0] && !name.is_empty());
                if are_alike { (0..names.len()).map(|place| place.to_string()).collect() } else { names }
            }
            Contents::Colmap(entries) => entries.iter().map(|entry| entry.id.clone()).collect(),
        }
    }

    /// The camera of this name, in any letter case. No name is needed if there is only one camera.
    pub fn camera(&self, name: Option<&str>) -> Result<Camera> {
        in_file(&self.path, || {
            let place = self.place_of(name)?;
            match &self.contents {
                Contents::Colmap(entries) => {
                    entries.get(place).ok_or_else(|| CodecError::content("it lists no camera"))?.camera()
                }
                // If no camera was found, read the outermost fields as one, so that the error names the missing field.
                Contents::Groups(groups) => {
                    let all = groups.iter().enumerate();
                    let mut cameras = all.flat_map(|(own, group)| group.cameras().map(move |fields| (own, fields)));
                    let (own, fields) = cameras.nth(place).unwrap_or((0, groups[0].plain()));
                    named::camera(fields, Family { groups, own })
                }
            }
        })
    }

    fn place_of(&self, wanted: Option<&str>) -> CodecResult<usize> {
        /// The most names that an error lists. COLMAP may have a camera for each of thousands of images.
        const MOST_LISTED: usize = 12;
        let names = self.names();
        let listed: Vec<_> = names.iter().take(MOST_LISTED).map(|name| format!("'{name}'")).collect();
        let listed = listed.join(", ") + if names.len() > MOST_LISTED { " and more" } else { "" };
        let Some(wanted) = wanted.filter(|_| !names.is_empty()) else {
            require!(
                names.len() <= 1 || names[0].is_empty(),
                "it holds the cameras {listed}; pick one with `camera_name`"
            );
            return Ok(0);
        };
        let mut places = (0..names.len()).filter(|place| normalized(&names[*place]) == normalized(wanted));
        match (places.next(), places.next()) {
            (Some(place), None) => Ok(place),
            (Some(_), Some(_)) => Err(CodecError::content(format!("it holds more than one camera named '{wanted}'"))),
            _ if names == [""] => {
                Err(CodecError::content(format!("it has no camera '{wanted}', but only one without a name")))
            }
            _ => Err(CodecError::content(format!("it has no camera '{wanted}', but only {listed}"))),
        }
    }
}

impl Contents {
    fn parse(text: &str) -> CodecResult<Self> {
        let plain = text::plain(text);
        if let Some(entries) = colmap::from_text(&plain) {
            return Ok(Self::Colmap(entries?));
        }
        match Node::parse(&plain) {
            Err(CodecError::Content(reason)) if reason.contains("YAML") && text.contains("\n\t") => {
                Err(CodecError::content(format!("{reason}; indent it with spaces, not tabs")))
            }
            tree => Ok(Self::Groups(fields::groups(tree?))),
        }
    }
}

impl Camera {
    /// Reads the only camera of a [`Calibration`].
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Calibration::read(path)?.camera(None)
    }

    /// [`read`](Self::read) from memory.
    pub fn parse(text: &str) -> Result<Self> {
        Calibration::parse(text)?.camera(None)
    }

    /// Text from which [`parse`](Self::parse) gives the very same lens, for storing it or sending it elsewhere.
    #[doc(hidden)]
    pub fn to_yaml(&self) -> String {
        let Self { matrix, coefficients, view, .. } = self;
        let model = self.is_fisheye.map(|is_fisheye| format!("fisheye_model: {is_fisheye}\n")).unwrap_or_default();
        let size = self.size.map(|size| format!("resolution: [{}, {}]\n", size.width, size.height)).unwrap_or_default();
        let readout = self.readout.map_or(String::new(), |Readout { offset: [x, y], size, binning: [across, down] }| {
            let (width, height) = (size.width, size.height);
            format!("roi: {{x_offset: {x}, y_offset: {y}, width: {width}, height: {height}}}\nbinning_x: {across}\nbinning_y: {down}\n")
        });
        let order = if self.is_for_stored_order { "stored_order: true\n" } else { "" };
        format!("K: {matrix:?}\nD: {coefficients:?}\nprojection_matrix: {view:?}\n{model}{size}{readout}{order}")
    }
}

fn unsupported(what: impl std::fmt::Display) -> CodecError {
    Error::Unsupported(format!("{what} is not supported")).into()
}
