//! Which of a file's directories make up its image.

use std::collections::HashSet;

use super::codecs::Compression;
use super::directory::{Directory, TiffFile};
use super::page::{PageFormat, Storage};
use super::tags::{self, photometric, subfile};
use crate::io::{CodecError, CodecResult, require};

pub struct PageStack {
    pub form: PageFormat,
    pub pages: Vec<Page>,
    /// The number of images and the bytes from one to the next, if one directory stands for many that lie in a row.
    pub repeats: Option<(usize, u64)>,
    /// Whether the pages are the file's first directories, so that they keep their numbers in a result.
    pub keeps_page_numbers: bool,
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy)]
pub struct Page {
    pub directory: u64,
    /// The offset of the directory of this page's mask, an image that is 0 where a pixel is missing.
    pub mask: Option<u64>,
}

struct ListedPage {
    offset: u64,
    kind: usize,
    form: CodecResult<PageFormat>,
}

impl PageStack {
    /// Finds the file's pages. `promised` is the number of images that the first directory's description claims.
    pub fn find(file: &TiffFile, first: &Directory<'_>, promised: Option<usize>) -> CodecResult<Self> {
        let mut listed = Vec::new();
        let walked = walk(file, &mut listed);
        let promised = promised.unwrap_or(first.count(tags::METAMORPH_PLANES) as usize);
        if promised > listed.len()
            && let Some(stack) = Self::repeating(file, first, promised)?
        {
            return Ok(stack);
        }
        walked?;
        if listed.iter().all(|page| page.kind & subfile::REDUCED != 0) {
            // Cameras put a thumbnail in the first directory, and the full image in a subdirectory of that.
            for offset in first.first_numbers(tags::SUBDIRECTORIES, 16)? {
                listed.push(ListedPage::of(&file.directory(offset as u64)?, offset as u64)?);
            }
        }
        let mut stack = Self::like_first(listed)?;
        if promised > stack.pages.len().saturating_mul(stack.form.samples.saturating_mul(stack.form.depth)) {
            let held = stack.pages.len();
            stack.warnings.push(format!("it speaks of {promised} images, but holds only {held}; is it cut off?"));
        }
        Ok(stack)
    }

    /// A stack of `count` images of which only the first has a directory, if the file can hold that. MetaMorph,
    /// tifffile and, beyond 4 GB, ImageJ write such stacks.
    fn repeating(file: &TiffFile, first: &Directory<'_>, count: usize) -> CodecResult<Option<Self>> {
        let form = PageFormat::read(first)?;
        form.size.checked("image")?;
        let storage = Storage::read(first, form)?;
        let step = (storage.row_len(form) as u64)
            .saturating_mul((form.size.height * form.samples / storage.interleaved) as u64);
        let end = step.saturating_mul(count as u64).saturating_add(storage.offsets[0] as u64);
        let is_plain = matches!(storage.compression, Compression::None) && storage.chunk.width == form.size.width;
        Ok((is_plain && form.depth == 1 && end <= file.len).then(|| Self {
            form,
            pages: vec![Page { directory: file.first_directory, mask: None }],
            repeats: Some((count, step)),
            keeps_page_numbers: true,
            warnings: Vec::new(),
        }))
    }

    /// A stack of the first page that is not a thumbnail or a mask, and all the pages of the same format.
    fn like_first(mut listed: Vec<ListedPage>) -> CodecResult<Self> {
        let least_kind = listed.iter().map(|page| page.kind).min().unwrap_or(0);
        let is_image = |page: &ListedPage| page.kind == least_kind;
        let first = listed.iter().position(is_image).ok_or_else(|| CodecError::content("it holds no image"))?;
        let form = match listed[first].form {
            Ok(form) => form,
            Err(_) => listed.swap_remove(first).form?,
        };

        let mut stack = Self { form, pages: Vec::new(), repeats: None, keeps_page_numbers: true, warnings: Vec::new() };
        let mut others = Vec::new();
        for (place, page) in listed.iter().enumerate() {
            match (&page.form, stack.pages.last_mut()) {
                (Ok(own), _) if is_image(page) && *own == form => {
                    stack.keeps_page_numbers &= place == stack.pages.len();
                    stack.pages.push(Page { directory: page.offset, mask: None });
                }
                _ if page.kind & subfile::REDUCED != 0 => {}
                (Ok(own), Some(last)) if page.kind == subfile::MASK && own.size == form.size && own.depth == 1 => {
                    last.mask = Some(page.offset);
                }
                _ => others.push(place + 1),
            }
        }
        if let [first, ..] = others[..] {
            stack.warnings.push(format!(
                "{} of its pages, from page {first} on, differ in size or type from the {} of {}, and were left out",
                others.len(),
                stack.pages.len(),
                form.size
            ));
        }
        Ok(stack)
    }

    pub fn images(&self) -> usize {
        self.repeats.map_or(self.pages.len(), |(count, _)| count)
    }

    /// The page that describes an image, and the bytes to add to that page's chunk offsets to reach the image.
    pub fn locate(&self, image: usize) -> (Page, u64) {
        match self.repeats {
            Some((_, step)) => (self.pages[0], image as u64 * step),
            None => (self.pages[image], 0),
        }
    }
}

impl ListedPage {
    fn of(directory: &Directory<'_>, offset: u64) -> CodecResult<Self> {
        let form = PageFormat::read(directory);
        let is_mask = form.as_ref().is_ok_and(|form| form.photometric == photometric::MASK);
        let kind = directory.integer(tags::SUBFILE_TYPE)?.unwrap_or(0) & (subfile::REDUCED | subfile::MASK);
        Ok(Self { offset, kind: kind | if is_mask { subfile::MASK } else { 0 }, form })
    }
}

/// Lists the chain of directories, as far as it can be followed. A link back to an earlier directory ends the chain.
fn walk(file: &TiffFile, listed: &mut Vec<ListedPage>) -> CodecResult<()> {
    let mut seen = HashSet::new();
    let mut tags = 0;
    let mut offset = file.first_directory;
    while offset != 0 && seen.insert(offset) {
        let directory = file.directory(offset)?;
        tags += directory.tag_count() as u64;
        require!(tags <= file.len, "its directories overlap, so the file is damaged");
        if directory.tag_count() > 0 {
            listed.push(ListedPage::of(&directory, offset)?);
        }
        offset = directory.next;
    }
    Ok(())
}
