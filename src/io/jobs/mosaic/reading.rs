//! Reading parts of frames as a mosaic asks for them, with only a few files open.

use std::collections::{HashMap, HashSet, VecDeque};
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use tempfile::{NamedTempFile, TempPath};

use super::chips::{Chip, Place};
use crate::io::jobs::input::{COMPANIONS, Planes, check_shape};
use crate::io::pending::folder_of;
use crate::io::{Hdu, ImageReader, Nodata, ReadOptions};
use crate::{Error, FrameRequest, Precision, Rect, Result};

/// The readers kept open between requests: enough for the few frames being worked on. Each holds on to a buffer.
const KEPT_OPEN: usize = 12;

pub struct Readers {
    /// Gzipped files cannot be read out of order, so each is unpacked once.
    unpacked: HashMap<PathBuf, TempPath>,
    idle: Mutex<VecDeque<(Place, ImageReader)>>,
    /// The frames' images, as against their companions, and the marks of their missing pixels.
    images: HashSet<Place>,
    nodata: Vec<Nodata>,
}

impl Readers {
    /// Checks that each chip's companions fit it. Temporary files go beside `output`.
    pub fn new(chips: &[Chip], output: &Path, nodata: &[Nodata]) -> Result<Self> {
        let folder = folder_of(output);
        let images = chips.iter().map(|chip| chip.image.clone()).collect();
        let mut files = Self { unpacked: HashMap::new(), idle: Mutex::default(), images, nodata: nodata.into() };
        for chip in chips {
            for Place { file, .. } in chip.companions.iter().flatten().chain([&chip.image]) {
                if !files.unpacked.contains_key(file) {
                    let copy = unpack(file, folder).map_err(|error| {
                        let reason = format!("cannot unpack it into {}: {error}", folder.display());
                        Error::Io { path: file.clone(), source: io::Error::new(error.kind(), reason) }
                    })?;
                    files.unpacked.extend(copy.map(|copy| (file.clone(), copy)));
                }
            }
            let layout = |place| files.with_reader(place, |reader| Ok(reader.layout().clone()));
            let image = layout(&chip.image)?;
            for (what, place) in COMPANIONS.iter().zip(&chip.companions) {
                if let Some(place) = place {
                    let path = format!("{}[{}]", place.file.display(), place.hdu);
                    check_shape(what, path.as_ref(), &layout(place)?, &image)?;
                }
            }
        }
        Ok(files)
    }

    pub fn answer(&self, chip: &Chip, request: &mut FrameRequest<'_>) -> Result<()> {
        let (plane, part) = (request.plane(), request.part());
        let [mask, weights, variance, flags] = &chip.companions;
        let read = |place: &Option<Place>| place.as_ref().map(|place| self.read(place, plane, part)).transpose();
        let (image, mask, weights, variance) =
            (self.read(&chip.image, plane, part)?, read(mask)?, read(weights)?, read(variance)?);
        let read_flags = |reader: &mut ImageReader| {
            let values = reader.read_part(plane % reader.layout().frames(), part)?;
            Planes::of_flags(values, reader.layout().sample, part)
        };
        let flags = flags.as_ref().map(|place| self.with_reader(place, read_flags)).transpose()?;
        let companions = [&mask, &weights, &variance, &flags].map(Option::as_ref);
        request.answer(image.input::<f64>(companions, part.size(), None)?)
    }

    /// Reads part of a plane. A companion that has only one plane serves every plane of a cube.
    fn read(&self, place: &Place, plane: usize, part: Rect) -> Result<Planes> {
        self.with_reader(place, |reader| {
            let plane = plane % reader.layout().frames();
            match reader.layout().sample.precision() {
                Precision::F32 => reader.read_part(plane, part).map(Planes::Narrow),
                Precision::F64 => reader.read_part(plane, part).map(Planes::Wide),
            }
        })
    }

    fn with_reader<R>(&self, place: &Place, work: impl FnOnce(&mut ImageReader) -> Result<R>) -> Result<R> {
        let lock = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = {
            let mut idle = lock();
            idle.iter().position(|(own, _)| own == place).and_then(|at| idle.remove(at))
        };
        let file = self.unpacked.get(&place.file).map_or(place.file.as_path(), |copy| copy);
        let nodata = if self.images.contains(place) { self.nodata.clone() } else { Vec::new() };
        let options = ReadOptions { hdu: Hdu::Index(place.hdu), nodata, ..ReadOptions::default() };
        let mut reader = kept.map_or_else(|| ImageReader::open_with(file, &options), |(_, reader)| Ok(reader))?;
        let outcome = work(&mut reader)?;
        let mut idle = lock();
        idle.truncate(KEPT_OPEN - 1);
        idle.push_front((place.clone(), reader));
        Ok(outcome)
    }
}

/// An unpacked copy of a gzipped file, or `None` for any other file. A reader has opened the file before, so its
/// unpacked size is within the limit.
fn unpack(file: &Path, folder: &Path) -> io::Result<Option<TempPath>> {
    let mut stream = BufReader::new(File::open(file)?);
    if !stream.fill_buf()?.starts_with(&[0x1f, 0x8b]) {
        return Ok(None);
    }
    let mut copy = NamedTempFile::with_prefix_in(".fluxwarp-", folder)?;
    io::copy(&mut flate2::bufread::MultiGzDecoder::new(stream), &mut copy)?;
    Ok(Some(copy.into_temp_path()))
}
