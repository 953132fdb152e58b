//! Finding the images in each file, and the mask, weights, errors and flags of each.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::{FitsMosaic, Warn};
use crate::error::ensure;
use crate::io::jobs::about;
use crate::io::jobs::headers::{name, version};
use crate::io::jobs::input::COMPANIONS;
use crate::io::jobs::names::unpacked_name;
use crate::io::jobs::unused::is_mask;
use crate::io::{Format, Hdu, Header, ImageReader};
use crate::{Combine, Error, Result};

/// One image of a file. A file that is not FITS has only the image 0.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Place {
    pub file: PathBuf,
    pub hdu: usize,
}

impl Place {
    pub fn open(&self) -> Result<ImageReader> {
        let is_fits = Format::of_file(&self.file)? == Some(Format::Fits);
        ImageReader::open_hdu(&self.file, &if is_fits { Hdu::Index(self.hdu) } else { Hdu::FirstImage })
    }
}

/// One frame of the mosaic.
pub struct Chip {
    pub name: String,
    /// The index of the chip's file among the [`frame_files`].
    pub input: usize,
    pub image: Place,
    /// The chip's companions, in the order of [`COMPANIONS`].
    pub companions: [Option<Place>; 4],
    /// The chip's cards in a `.head` file.
    pub head: Option<Header>,
}

/// The number and the header of each HDU of a file that holds an image.
type Images = [(usize, Header)];

fn images_in(reader: &ImageReader) -> Vec<(usize, Header)> {
    if reader.header().is_some() { reader.image_hdus() } else { vec![(0, Header::default())] }
}

/// The inputs, without the frames' own weight files and the like, which a pattern such as `*.fits` brings along.
pub fn frame_files(job: &FitsMosaic) -> Vec<&PathBuf> {
    let suffixes = [&job.mask_suffix, &job.weight_suffix, &job.error_suffix].into_iter().flatten();
    let companions: HashSet<_> =
        suffixes.flat_map(|suffix| job.inputs.iter().map(move |input| beside(input, suffix))).collect();
    job.inputs.iter().filter(|input| !companions.contains(*input)).collect()
}

/// The path of a frame's companion file: `.weight.fits` gives `a.weight.fits` for `a.fits` or `a.fits.fz`.
fn beside(frame: &Path, suffix: &str) -> PathBuf {
    let mut name = unpacked_name(frame).file_stem().unwrap_or_default().to_owned();
    name.push(suffix);
    frame.with_file_name(name)
}

pub fn find(job: &FitsMosaic, warn: &mut Warn<'_>) -> Result<Vec<Chip>> {
    let mut chips = Vec::new();
    let mut others = Vec::new();
    for (input, path) in frame_files(job).into_iter().enumerate() {
        job.options.check_progress()?;
        let (own, in_file) = in_input(input, path, job, warn).map_err(|error| about(path, error))?;
        others.push((own[0].image.file.clone(), in_file));
        chips.extend(own);
    }
    for (file, hdus) in others {
        let is_taken = |hdu: &&usize| chips.iter().any(|chip| chip.image.hdu == **hdu && chip.image.file == file);
        let left_out: Vec<String> = hdus.iter().filter(|hdu| !is_taken(hdu)).map(usize::to_string).collect();
        if !left_out.is_empty() {
            let (file, hdus) = (file.display(), left_out.join(", "));
            warn(format!("{file}: the chips in HDU {hdus} are left out; `hdu='*'` takes every chip"));
        }
    }
    for pair in
        chips.windows(2).filter(|pair| pair[0].image != pair[1].image && pair[0].image.file == pair[1].image.file)
    {
        let pairs = COMPANIONS.iter().zip(pair[0].companions.iter().zip(&pair[1].companions));
        for (what, _) in pairs.filter(|(_, (first, second))| first.is_some() && first == second) {
            warn(format!("{}: several chips are given the same {what}", pair[0].image.file.display()));
        }
    }
    Ok(chips)
}

/// The chips that are taken from one input, and the HDU numbers of all the chips in its file.
fn in_input(input: usize, path: &Path, job: &FitsMosaic, warn: &mut Warn<'_>) -> Result<(Vec<Chip>, Vec<usize>)> {
    let (file, own) = Hdu::split_path(path)?;
    let wanted = own.unwrap_or_else(|| job.hdu.clone());
    let (first, takes_all) = match &wanted {
        Hdu::Name(name, None) if name == "*" => (Hdu::FirstImage, true),
        Hdu::Name(name, None) if name.ends_with('*') && name.contains(',') => {
            (Hdu::Name(name.trim_end_matches(['*', ' ', ',']).into(), None), true)
        }
        _ => (wanted, false),
    };
    let reader = ImageReader::open_hdu(file, &first)?;
    let images = images_in(&reader);
    let opened = images.iter().position(|(hdu, _)| Some(*hdu) == reader.hdu()).unwrap_or_default();
    let (mut siblings, heads) = (siblings(&images, opened), heads_of(file, job)?);
    if heads.len() == images.len() {
        // The file's own cards need not tell its chips apart.
        siblings = (0..images.len()).collect();
    }
    let [count, chips] = [heads.len(), siblings.len()];
    ensure!(
        count == 0 || count == chips,
        ShapeMismatch,
        "its .head file has {count} header(s) for {chips} chip(s); `ignore_head_files` passes it over"
    );
    if job.uses_wcs() && heads.is_empty() {
        let name = file.display();
        ensure!(
            reader.header().is_some_and(|header| header.has_wcs() || header.healpix().is_ok_and(|grid| grid.is_some())),
            InvalidInput,
            "{name} has no world coordinates of FITS (CTYPE1, CRVAL1 and so on); to stack it without, add `aligned` or `matrices`"
        );
        reader.wcs()?;
    }
    // Bad pixels spoil only a plain mean. The other ways to combine reject them.
    let has_masks = job.mask_hdu.is_some() || job.mask_suffix.is_some() || job.flags_hdu.is_some();
    let heeds_masks = has_masks || job.combine != Combine::Mean;
    let mask = images.iter().find(|(_, header)| is_mask(header) && !is_mask(&images[opened].1) && !heeds_masks);
    if let Some(name) = mask.and_then(|(_, header)| name(header)) {
        warn(format!("the frames' {name} extensions are not used; `mask_hdu={name}` leaves their bad pixels out"));
    }
    let named_alike = |at: &usize| first == Hdu::FirstImage || name(&images[*at].1) == name(&images[opened].1);
    let chosen = if takes_all { siblings.iter().copied().filter(named_alike).collect() } else { vec![opened] };

    let chip = |at: usize| {
        let own = ChipInFile { file, images: &images, at, siblings: &siblings };
        let companions = [
            own.companion(job.mask_hdu.as_ref(), job.mask_suffix.as_deref())?,
            own.companion(job.pixel_weights_hdu.as_ref(), job.weight_suffix.as_deref())?,
            own.companion(job.variance_hdu.as_ref().or(job.error_hdu.as_ref()), job.error_suffix.as_deref())?,
            own.companion(job.flags_hdu.as_ref(), None)?,
        ];
        let hdu = images[at].0;
        let name = if takes_all { format!("{}[{hdu}]", file.display()) } else { path.display().to_string() };
        Ok(Chip {
            name,
            input,
            image: Place { file: file.into(), hdu },
            companions,
            head: heads.get(own.rank()).cloned(),
        })
    };
    Ok((chosen.into_iter().map(chip).collect::<Result<_>>()?, siblings.iter().map(|at| images[*at].0).collect()))
}

/// The headers in the `.head` file beside a frame. There are none if it has no such file. For `a.fits.fz`, SCAMP writes
/// `a.fits.head`.
fn heads_of(frame: &Path, job: &FitsMosaic) -> Result<Vec<Header>> {
    let found = [frame.with_extension("head"), beside(frame, ".head")].into_iter().find(|path| path.is_file());
    found.filter(|_| !job.ignore_head_files).map_or(Ok(Vec::new()), |path| Header::read_head(&path))
}

/// The indices in `images` of all the file's chips, given that `images[one]` is a chip. They are the images that share
/// its name or, if none does, those that lie elsewhere on the sky: errors and masks lie where their chip does.
fn siblings(images: &Images, one: usize) -> Vec<usize> {
    let own_name = name(&images[one].1);
    let named_alike: Vec<usize> = (0..images.len()).filter(|at| name(&images[*at].1) == own_name).collect();
    if own_name.is_some() && named_alike.len() > 1 {
        return named_alike;
    }
    let position = |at: usize| ["CRVAL1", "CRVAL2", "CRPIX1", "CRPIX2"].map(|keyword| images[at].1.number(keyword));
    let mut chips = vec![one];
    for at in (0..images.len()).filter(|at| images[*at].1.text("CTYPE1") == images[one].1.text("CTYPE1")) {
        if images[at].1.has_wcs() && chips.iter().all(|chip| position(*chip) != position(at)) {
            chips.push(at);
        }
    }
    chips.sort_unstable();
    chips
}

/// A chip within its file.
struct ChipInFile<'a> {
    file: &'a Path,
    images: &'a Images,
    at: usize,
    siblings: &'a [usize],
}

impl ChipInFile<'_> {
    /// The chip's companion, in an HDU of its own file or in the file that has `suffix` in place of that file's ending.
    fn companion(&self, hdu: Option<&Hdu>, suffix: Option<&str>) -> Result<Option<Place>> {
        match hdu {
            Some(hdu) => Ok(Some(Place { file: self.file.into(), hdu: self.in_own_file(hdu)? })),
            None => suffix.map(|suffix| self.in_file_beside(beside(self.file, suffix))).transpose(),
        }
    }

    /// The number of the chip's companion HDU. Among several with the wanted name, that is the one with the chip's
    /// `EXTVER` or, if none has a version, the one with the chip's rank.
    fn in_own_file(&self, wanted: &Hdu) -> Result<usize> {
        let mut wanted = wanted.clone();
        if let Hdu::Name(wanted_name, wanted_version @ None) = &mut wanted {
            let is_named = |(_, header): &&(usize, Header)| name(header) == Some(wanted_name.to_uppercase());
            let named: Vec<_> = self.images.iter().filter(is_named).collect();
            if named.len() == self.siblings.len() && named.iter().all(|(_, header)| version(header) == 1) {
                return Ok(named[self.rank()].0);
            }
            if named.len() > 1 || self.siblings.len() > 1 {
                *wanted_version = Some(version(&self.images[self.at].1));
            }
        }
        let is_wanted = |(_, header): &&(usize, Header)| match &wanted {
            Hdu::Name(own, Some(number)) => name(header) == Some(own.to_uppercase()) && version(header) == *number,
            _ => false,
        };
        match self.images.iter().find(is_wanted) {
            Some((hdu, _)) => Ok(*hdu),
            // The reader finds an HDU that is named in any other way, or says what the file has instead.
            None => Ok(ImageReader::open_hdu(self.file, &wanted)?.hdu().unwrap_or_default()),
        }
    }

    /// The chip's image in a companion file, which has one for each chip or for each image of the frame's file.
    fn in_file_beside(&self, file: PathBuf) -> Result<Place> {
        let theirs = images_in(&ImageReader::open(&file)?);
        let at = match theirs.len() {
            count if count == self.siblings.len() => self.rank(),
            count if count == self.images.len() => self.at,
            count => {
                let (file, chips) = (file.display(), self.siblings.len());
                return Err(Error::ShapeMismatch(format!("{file} has {count} FITS image(s) for {chips} chip(s)")));
            }
        };
        Ok(Place { file, hdu: theirs[at].0 })
    }

    /// The chip's position among the chips of its file.
    fn rank(&self) -> usize {
        self.siblings.iter().position(|at| *at == self.at).unwrap_or_default()
    }
}
