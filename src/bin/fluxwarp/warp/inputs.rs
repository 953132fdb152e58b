//! The files that `fluxwarp warp` is to read: those that are named, and the images in any folder that is.

use std::path::{Path, PathBuf};

use fluxwarp::io::Format;

use crate::summary::Summary;
use crate::{Failure, Outcome, files};

/// The endings of pictures that cannot be read, and would be missed from a folder.
const UNREADABLE: &str = "heic heif avif webp jxl jp2 gif bmp psd exr cr2 cr3 nef arw raf orf rw2 dng";

pub fn expanded(named: &[PathBuf], summary: &mut Summary) -> Outcome<Vec<PathBuf>> {
    let each = named.iter().map(|path| if path.is_dir() { images_in(path, summary) } else { Ok(vec![path.clone()]) });
    Ok(each.collect::<Outcome<Vec<_>>>()?.concat())
}

/// The images of a folder, by their endings and in the order of their names. Hidden files and subfolders are passed over.
fn images_in(folder: &Path, summary: &mut Summary) -> Outcome<Vec<PathBuf>> {
    let listed = std::fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> =
        listed.map_err(|error| Failure::Work(format!("cannot list the folder {}: {error}", folder.display())))?;
    paths.retain(|path| !path.is_dir() && !files::name(path).to_string().starts_with('.'));
    paths.sort();
    let unreadable: Vec<_> = paths.iter().filter(|path| ends_in(path, UNREADABLE)).collect();
    if let [first, ..] = unreadable[..] {
        let (count, first) = (unreadable.len(), first.display());
        summary
            .warn(format!("{count} picture(s) are in formats that cannot be read, and were left out, such as {first}"));
    }
    paths
        .retain(|path| Format::of(if ends_in(path, "gz fz") { path.with_extension("") } else { path.clone() }).is_ok());
    match paths.is_empty() {
        true => Err(Failure::Work(format!("{} holds no FITS, TIFF, PNG, JPEG or .npy file", folder.display()))),
        false => Ok(paths),
    }
}

fn ends_in(path: &Path, endings: &str) -> bool {
    path.extension().is_some_and(|own| endings.split(' ').any(|ending| own.eq_ignore_ascii_case(ending)))
}
