//! Helpers for the FITS cards in which a world coordinate system is written.

use fits_well::header::{Record, RecordView};

use super::keywords::{self, Role};
use crate::Error;

pub type Cards = fits_well::header::Header;

/// Lets `?` pass on the errors of the FITS library without their type becoming part of our interface.
pub struct Refusal(pub Error);

pub type Parsed<T> = Result<T, Refusal>;

impl From<fits_well::FitsError> for Refusal {
    fn from(error: fits_well::FitsError) -> Self {
        Self(Error::InvalidInput(error.to_string()))
    }
}

impl From<Refusal> for Error {
    fn from(Refusal(error): Refusal) -> Self {
        error
    }
}

pub fn unsupported(what: String) -> Refusal {
    Refusal(Error::Unsupported(format!("{what} is not supported")))
}

pub fn name(record: &Record) -> String {
    record.view().keyword().map_or(String::new(), |keyword| keyword.as_str().into())
}

pub fn role(record: &Record) -> Role {
    keywords::role(&keywords::modern(&name(record)))
}

pub fn records(header: &Cards) -> Vec<Record> {
    let own = |view: RecordView<'_>| match view {
        RecordView::Valued { keyword, value, comment } => {
            Record::Valued { keyword, value: value.clone(), comment: comment.map(Into::into) }
        }
        RecordView::Commentary { name, text } => Record::Commentary { name, text: text.map(Into::into) },
        RecordView::Hierarch { name, value, comment } => {
            Record::Hierarch { name: name.clone(), value: value.clone(), comment: comment.map(Into::into) }
        }
        RecordView::Malformed { name, raw, defect } => {
            Record::Malformed { name: name.cloned(), raw: Box::new(*raw), defect }
        }
    };
    header.iter().map(own).collect()
}

pub fn names(cards: &Cards, wanted: impl Fn(&str) -> bool) -> Vec<String> {
    records(cards).iter().map(name).filter(|name| wanted(name)).collect()
}

pub fn remove(cards: &mut Cards, unwanted: impl Fn(&str) -> bool) -> Parsed<()> {
    names(cards, unwanted).iter().try_for_each(|name| Ok(cards.remove_all(&**name).map(drop)?))
}
