//! A text file with a matrix for each frame.

use std::path::{Path, PathBuf};

use crate::io::{Hdu, in_file, require, text};
use crate::{Result, Transform};

/// The transform of each of these files. A line has 6 or 9 numbers, after the name of its frame or else in the frames' order.
pub fn read(path: &Path, frames: &[&PathBuf]) -> Result<Vec<Transform<'static>>> {
    let rows = in_file(path, || {
        let text = text::plain(&text::read(path)?);
        let lines = text
            .lines()
            .map(str::trim)
            .zip(1..)
            .filter(|(line, _)| !line.chars().all(is_separator) && !line.starts_with('#'));
        let mut rows = Vec::new();
        for (place, (line, number)) in lines.enumerate() {
            let (name, numbers) = split(line);
            let mut in_brackets = line[line.find(name).unwrap_or(0) + name.len()..]
                .split('(')
                .skip(1)
                .filter_map(|rest| rest.split_once(')'));
            require!(
                in_brackets.all(|(within, _)| within.parse::<f64>().is_err()),
                "line {number} has a number in brackets; write a negative one with a minus sign"
            );
            // A spreadsheet's first row names its columns.
            if place > 0 || !numbers.is_empty() {
                let count = numbers.len();
                require!(
                    [6, 9].contains(&count),
                    "line {number} has {count} numbers, but a matrix has 6 or 9, all on one line; decimals are written with a point"
                );
                rows.push((name.to_owned(), numbers));
            }
        }
        if rows.iter().all(|(name, _)| name.is_empty()) {
            require!(rows.len() == frames.len(), "it has {} matrices for {} frames", rows.len(), frames.len());
            return Ok(rows.into_iter().map(|(_, numbers)| numbers).collect::<Vec<_>>());
        }
        let of_frame = |frame: &&PathBuf| {
            let file = Hdu::split_path(frame)?.0;
            let mut found: Vec<_> =
                rows.iter().filter(|(name, _)| [&***frame, file].contains(&Path::new(name))).collect();
            if found.is_empty() {
                found.extend(rows.iter().filter(|(name, _)| Path::new(name).file_name() == file.file_name()));
            }
            require!(found.len() == 1, "it has {} matrices for {}", found.len(), frame.display());
            Ok(found[0].1.clone())
        };
        frames.iter().map(of_frame).collect()
    })?;
    let transform = |(numbers, frame): (Vec<f64>, &&PathBuf)| {
        let transform = match <[f64; 6]>::try_from(&numbers[..]) {
            Ok(affine) => Transform::affine(affine),
            Err(_) => Transform::homography(std::array::from_fn(|at| numbers[at])),
        };
        transform.and_then(|own| own.inverse().map(|_| own)).map_err(|error| {
            error.reworded(|message| format!("{message} (for {} in {})", frame.display(), path.display()))
        })
    };
    rows.into_iter().zip(frames).map(transform).collect()
}

fn is_separator(character: char) -> bool {
    character.is_whitespace() || ",;:[]()\"'".contains(character)
}

/// The numbers that a line ends with, and the name before them.
fn split(line: &str) -> (&str, Vec<f64>) {
    let (mut rest, mut numbers) = (line, Vec::new());
    loop {
        let trimmed = rest.trim_end_matches(is_separator);
        let before = trimmed.trim_end_matches(|character| !is_separator(character));
        let Ok(number) = trimmed[before.len()..].parse() else { break };
        numbers.push(number);
        rest = before;
    }
    numbers.reverse();
    (rest.trim_matches(|character: char| is_separator(character) && character != ']'), numbers)
}
