//! Which of a file's directories make up its image.

use std::collections::HashSet;

use super::codecs::Compression;
use super::directory::{Directory, TiffFile};
use super::page::{Form, Storage};
use super::tags::{self, photometric, subfile};
use crate::io::{CodecError, CodecResult, require};

pub struct Stack {
    pub form: Form,
    pub pages: Vec<Page>,
    /// If one directory stands for many images that lie one after another: how many, and how many bytes apart.
    pub repeats: Option<(usize, u64)>,
    /// Whether the pages are the file's first directories, so that they keep their numbers in a result.
    pub is_in_place: bool,
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy)]
pub struct Page {
    pub directory: u64,
    /// The directory of the image that is 0 where this one is missing.
    pub mask: Option<u64>,
}

struct Listed {
    offset: u64,
    kind: usize,
    form: CodecResult<Form>,
}

impl Stack {
    /// `promised` is the number of images that the first directory's description speaks of.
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
            // Cameras put a thumbnail first, and the image under it.
            for offset in first.first_numbers(tags::SUBDIRECTORIES, 16)? {
                listed.push(Listed::of(&file.directory(offset as u64)?, offset as u64)?);
            }
        }
        let mut stack = Self::like_first(listed)?;
        if promised > stack.pages.len().saturating_mul(stack.form.samples.saturating_mul(stack.form.depth)) {
            let held = stack.pages.len();
            stack.warnings.push(format!("it speaks of {promised} images, but holds only {held}; is it cut off?"));
        }
        Ok(stack)
    }

    /// ImageJ beyond 4 GB, MetaMorph and tifffile can store a stack's images after the first with no directories.
    fn repeating(file: &TiffFile, first: &Directory<'_>, count: usize) -> CodecResult<Option<Self>> {
        let form = Form::read(first)?;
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
            is_in_place: true,
            warnings: Vec::new(),
        }))
    }

    /// The pages that are like the first that is no thumbnail or mask.
    fn like_first(mut listed: Vec<Listed>) -> CodecResult<Self> {
        let least_kind = listed.iter().map(|page| page.kind).min().unwrap_or(0);
        let is_image = |page: &Listed| page.kind == least_kind;
        let first = listed.iter().position(is_image).ok_or_else(|| CodecError::content("it holds no image"))?;
        let form = match listed[first].form {
            Ok(form) => form,
            Err(_) => listed.swap_remove(first).form?,
        };

        let mut stack = Self { form, pages: Vec::new(), repeats: None, is_in_place: true, warnings: Vec::new() };
        let mut others = Vec::new();
        for (place, page) in listed.iter().enumerate() {
            match (&page.form, stack.pages.last_mut()) {
                (Ok(own), _) if is_image(page) && *own == form => {
                    stack.is_in_place &= place == stack.pages.len();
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

    /// The page of an image, and how far past that page's chunks its own lie.
    pub fn locate(&self, image: usize) -> (Page, u64) {
        match self.repeats {
            Some((_, step)) => (self.pages[0], image as u64 * step),
            None => (self.pages[image], 0),
        }
    }
}

impl Listed {
    fn of(directory: &Directory<'_>, offset: u64) -> CodecResult<Self> {
        let form = Form::read(directory);
        let is_mask = form.as_ref().is_ok_and(|form| form.photometric == photometric::MASK);
        let kind = directory.integer(tags::SUBFILE_TYPE)?.unwrap_or(0) & (subfile::REDUCED | subfile::MASK);
        Ok(Self { offset, kind: kind | if is_mask { subfile::MASK } else { 0 }, form })
    }
}

/// Lists the chain of directories, as far as it can be followed. One that leads back into itself has no more to give.
fn walk(file: &TiffFile, listed: &mut Vec<Listed>) -> CodecResult<()> {
    let mut seen = HashSet::new();
    let mut tags = 0;
    let mut offset = file.first_directory;
    while offset != 0 && seen.insert(offset) {
        let directory = file.directory(offset)?;
        tags += directory.tag_count() as u64;
        require!(tags <= file.len, "its directories overlap, so the file is damaged");
        if directory.tag_count() > 0 {
            listed.push(Listed::of(&directory, offset)?);
        }
        offset = directory.next;
    }
    Ok(())
}
