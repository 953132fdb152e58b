//! From a header as people type or save it to 80-column cards.

use fits_well::io::CARD_SIZE;

use crate::io::{CodecResult, require, text};

/// Parses cards that are on separate lines in any alignment and letter case, or in 80 columns with no line ends.
pub fn parse(text: &str) -> CodecResult<fits_well::header::Header> {
    parse_lines(&lines(text))
}

/// The text of each card.
pub fn lines(text: &str) -> Vec<String> {
    let text = text::plain(text);
    let text = text.trim_matches('\n');
    let characters: Vec<char> = text.chars().collect();
    match text.contains('\n') {
        true => text.lines().map(String::from).collect(),
        false => characters.chunks(CARD_SIZE).map(String::from_iter).collect(),
    }
}

/// Parses cards up to the first `END`.
pub fn parse_lines(lines: &[String]) -> CodecResult<fits_well::header::Header> {
    let mut bytes = Vec::new();
    for line in lines.iter().map(|line| line.trim()).take_while(|line| !line.eq_ignore_ascii_case("END")) {
        if let Some(card) = card(line)? {
            bytes.extend(ascii(&card).bytes().chain(std::iter::repeat(b' ')).take(CARD_SIZE));
        }
    }
    require!(!bytes.is_empty(), "it is neither a FITS file nor a header of KEYWORD = value lines");
    bytes.extend(format!("{:CARD_SIZE$}", "END").bytes());
    Ok(fits_well::header::Header::parse(&bytes)?)
}

/// The line in standard form, or `None` if it gives no value.
fn card(line: &str) -> CodecResult<Option<String>> {
    let first_word = line.split([' ', '=']).next().unwrap_or_default().to_uppercase();
    if line.starts_with('#') || ["COMMENT", "HISTORY", "HIERARCH", "CONTINUE"].contains(&first_word.as_str()) {
        return Ok(None);
    }
    let value =
        line.split_once('=').filter(|(name, _)| name.trim().eq_ignore_ascii_case(&first_word) && first_word.len() <= 8);
    let Some((_, value)) = value else {
        // Free text is skipped, unless it begins with a WCS keyword: then it is a mistyped card that would be missed.
        let name = super::keywords::modern(first_word.trim_end_matches(':'));
        require!(
            super::keywords::role(&name) != super::keywords::Role::Sky,
            "the line '{line}' is not of the form {name} = value"
        );
        return Ok(None);
    };
    let value = value.trim();
    let value = match value.strip_prefix('"').and_then(|rest| rest.split_once('"')) {
        Some((inner, _)) => format!("'{}'", inner.replace('\'', "''")),
        None if value.starts_with('\'') => value.into(),
        None => value.split('/').next().unwrap_or_default().trim().to_uppercase(),
    };
    require!(
        value.starts_with('\'') || value.len() <= CARD_SIZE - 10,
        "the value of {first_word} is too long for a card"
    );
    Ok(Some(format!("{first_word:8}= {value}")))
}

/// FITS allows only printable ASCII; anything else becomes a question mark.
pub fn ascii(text: &str) -> String {
    text.chars().map(|character| if (' '..='~').contains(&character) { character } else { '?' }).collect()
}
