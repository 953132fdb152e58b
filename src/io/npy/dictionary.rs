//! The text of an `.npy` header: a Python literal such as `{'descr': '<f8', 'fortran_order': False, 'shape': (2, 3), }`.

use crate::io::{CodecError, CodecResult, require};

pub struct Dictionary<'a> {
    pub descr: &'a str,
    pub fortran_order: bool,
    pub shape: Vec<usize>,
}

impl<'a> Dictionary<'a> {
    /// Takes the three keys once each, in any order, with any spacing and either kind of quotes, as NumPy does.
    pub fn parse(text: &'a str) -> CodecResult<Self> {
        let mut cursor = Cursor(text);
        let (mut descr, mut fortran_order, mut shape) = (None, None, None);
        cursor.expect("{")?;
        cursor.items("}", |cursor| {
            let key = cursor.string()?;
            cursor.expect(":")?;
            match key {
                "descr" if descr.is_none() => {
                    require!(!cursor.skip("[") && !cursor.skip("("), "it holds records, not numbers");
                    descr = Some(cursor.string()?);
                }
                "fortran_order" if fortran_order.is_none() => fortran_order = Some(cursor.boolean()?),
                "shape" if shape.is_none() => shape = Some(cursor.shape()?),
                _ => return Err(damaged(format_args!("the key '{key}' is unknown or repeated"))),
            }
            Ok(())
        })?;
        match (descr, fortran_order, shape) {
            _ if !cursor.0.trim().is_empty() => Err(damaged("text follows its closing brace")),
            (Some(descr), Some(fortran_order), Some(shape)) => Ok(Self { descr, fortran_order, shape }),
            _ => Err(damaged("it lacks 'descr', 'fortran_order' or 'shape'")),
        }
    }
}

pub fn damaged(reason: impl std::fmt::Display) -> CodecError {
    CodecError::content(format!("its NumPy header is damaged: {reason}"))
}

/// The text that is still to be parsed.
struct Cursor<'a>(&'a str);

impl<'a> Cursor<'a> {
    /// Moves past `token` if that comes next, and returns whether it did.
    fn skip(&mut self, token: &str) -> bool {
        self.0.trim_start().strip_prefix(token).map(|rest| self.0 = rest).is_some()
    }

    fn expect(&mut self, token: &str) -> CodecResult<()> {
        if self.skip(token) { Ok(()) } else { Err(self.lacks(token)) }
    }

    fn lacks(&self, wanted: &str) -> CodecError {
        damaged(format_args!("expected {wanted} at {:?}", self.0.trim().chars().take(24).collect::<String>()))
    }

    /// Calls `item` for each item of a list that commas separate and `close` ends. A last comma is allowed.
    fn items(&mut self, close: &str, mut item: impl FnMut(&mut Self) -> CodecResult<()>) -> CodecResult<()> {
        while !self.skip(close) {
            item(self)?;
            if !self.skip(",") {
                return self.expect(close);
            }
        }
        Ok(())
    }

    fn string(&mut self) -> CodecResult<&'a str> {
        let quoted = |quote: char| self.0.trim_start().strip_prefix(quote)?.split_once(quote);
        let (string, rest) = quoted('\'').or(quoted('"')).ok_or_else(|| self.lacks("a quoted string"))?;
        self.0 = rest;
        Ok(string)
    }

    fn boolean(&mut self) -> CodecResult<bool> {
        if self.skip("True") { Ok(true) } else { self.expect("False").map(|()| false) }
    }

    /// NumPy writes a tuple, and some other programs a list.
    fn shape(&mut self) -> CodecResult<Vec<usize>> {
        let close = if self.skip("[") { "]" } else { self.expect("(").map(|()| ")")? };
        let mut shape = Vec::new();
        self.items(close, |cursor| {
            let text = cursor.0.trim_start();
            let (digits, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
            shape.push(digits.parse().map_err(|_| cursor.lacks("the length of an axis"))?);
            // Python 2 wrote its long integers as `3L`.
            cursor.0 = rest.strip_prefix('L').unwrap_or(rest);
            Ok(())
        })?;
        Ok(shape)
    }
}
