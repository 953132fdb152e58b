//! Files that lie beside an image, in which GIS programs look for what the image does not say. We only warn of them.

use std::path::{Path, PathBuf};

use super::keys::join_names;
use super::{Metadata, text};

/// The elements of GDAL's `.aux.xml` that change what the pixels mean. Most such files hold only statistics.
const TELLING: [&str; 6] = ["<NoDataValue", "<GeoTransform", "<GCPList", "<SRS", "<Scale", "<Offset"];

pub fn warning(path: &Path, metadata: &Metadata) -> Option<String> {
    let with_suffix = |suffix: &str| PathBuf::from_iter([[path.as_os_str(), suffix.as_ref()].join("".as_ref())]);
    let ending = path.extension()?.to_str()?;
    let short: String = ending.chars().take(1).chain(ending.chars().last()).collect();
    let world_files = [format!("{short}w"), format!("{short}W"), format!("{ending}w"), "wld".into()];
    // As in GDAL, a file's own georeferencing comes before a world file's.
    let world_file = world_files.iter().map(|ending| path.with_extension(ending)).find(|file| file.is_file());
    let is_telling = |file: &PathBuf| {
        file.is_file() && text::read(file).is_ok_and(|text| TELLING.iter().any(|element| text.contains(element)))
    };
    let found = [
        world_file.filter(|_| metadata.georeference.is_none()),
        Some(with_suffix(".aux.xml")).filter(is_telling),
        Some(with_suffix(".msk")).filter(|file| file.is_file()),
    ];
    let names = found.iter().flatten().filter_map(|file| Some(file.file_name()?.to_string_lossy())).collect();
    join_names(names).map(|names| {
        format!("what {names} beside it may say of its place, scale or missing pixels is not read; gdal_translate puts that into one file")
    })
}
