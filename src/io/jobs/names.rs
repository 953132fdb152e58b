//! File names: the HDU in brackets, the ending of a packed file, and keeping outputs off inputs.

use std::collections::HashSet;
use std::path::Path;

use crate::Result;
use crate::error::ensure;
use crate::io::Hdu;
use crate::io::pending::folder_of;

impl Hdu {
    /// Splits `image.fits[SCI,2]` into the file and the HDU, unless a file has that very name.
    #[doc(hidden)]
    pub fn split_path(path: &Path) -> Result<(&Path, Option<Self>)> {
        match path.to_str().filter(|_| !path.exists()).and_then(|text| text.strip_suffix(']')?.rsplit_once('[')) {
            Some((file, hdu)) => Ok((Path::new(file), Some(hdu.parse()?))),
            None => Ok((path, None)),
        }
    }
}

/// A file's name, without its folder and any HDU, `.gz` or `.fz`.
pub fn unpacked_name(path: &Path) -> &Path {
    let file = Hdu::split_path(path).map_or(path, |(file, _)| file);
    let is_packed =
        file.extension().is_some_and(|own| ["gz", "fz"].iter().any(|ending| own.eq_ignore_ascii_case(ending)));
    Path::new(if is_packed { file.file_stem() } else { file.file_name() }.unwrap_or_default())
}

/// Fails if an output is also an input or another output, however their paths are spelt. An input may name an HDU.
#[doc(hidden)]
pub fn check_distinct(
    inputs: impl IntoIterator<Item: AsRef<Path>>,
    outputs: impl IntoIterator<Item: AsRef<Path>>,
) -> Result<()> {
    let place = |path: &Path| {
        let in_folder = || Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?));
        path.canonicalize().ok().or_else(in_folder).unwrap_or(path.into())
    };
    let inputs = inputs.into_iter().map(|path| Ok(place(Hdu::split_path(path.as_ref())?.0)));
    let inputs = inputs.collect::<Result<HashSet<_>>>()?;
    let mut places = HashSet::new();
    for output in outputs {
        let (place, name) = (place(output.as_ref()), output.as_ref().display());
        // A hard link to an input is safe: the new file takes the name, and the input keeps the old one.
        ensure!(!inputs.contains(&place), InvalidInput, "{name} is also an input; write to another name");
        ensure!(places.insert(place), InvalidInput, "two results would be written to {name}");
    }
    Ok(())
}
