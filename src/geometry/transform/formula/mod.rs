//! Parsing formulas such as `x + 3*sin(y/10); y`.

mod program;

use self::program::{Formulas, Operation};
use crate::error::ensure;
use crate::limits::{MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH};
use crate::{Cause, Error, Result, Size};

type Unary = fn(f64) -> f64;
type Binary = fn(f64, f64) -> f64;

const UNARY: &[(&str, Unary)] = &[
    ("sin", f64::sin),
    ("cos", f64::cos),
    ("tan", f64::tan),
    ("asin", f64::asin),
    ("acos", f64::acos),
    ("atan", f64::atan),
    ("sinh", f64::sinh),
    ("cosh", f64::cosh),
    ("tanh", f64::tanh),
    ("exp", f64::exp),
    ("ln", f64::ln),
    ("log", f64::ln),
    ("log2", f64::log2),
    ("log10", f64::log10),
    ("sqrt", f64::sqrt),
    ("abs", f64::abs),
    ("floor", f64::floor),
    ("ceil", f64::ceil),
];

// `f64::min` and `f64::max` would turn a point with no image into one with an image.
const BINARY: &[(&str, Binary)] = &[
    ("atan2", f64::atan2),
    ("hypot", f64::hypot),
    ("min", |a, b| if a < b || a.is_nan() { a } else { b }),
    ("max", |a, b| if a > b || a.is_nan() { a } else { b }),
    ("pow", power),
];

fn power(base: f64, exponent: f64) -> f64 {
    if exponent == 2.0 { base * base } else { base.powf(exponent) }
}

pub fn parse(text: &str, source: Size) -> Result<Formulas> {
    let characters: Vec<char> = text.chars().map(plain_character).collect();
    ensure!(
        characters.len() <= MAX_FORMULA_LENGTH,
        LimitExceeded,
        "the formula is past the limit of {MAX_FORMULA_LENGTH} characters; give the map as a mesh"
    );
    let mut parser = Parser { characters, at: 0, depth: 0, source, steps: Vec::new() };
    parser.sum()?;
    parser.expect(';', "an operator, or ';' between the formulas for X and Y")?;
    parser.sum()?;
    parser.accept(';');
    match parser.peek() {
        None => Ok(Formulas::new(&parser.steps)),
        Some(_) => Err(parser.expected("an operator or the end")),
    }
}

/// Undoes what word processors and PDFs do to pasted formulas.
fn plain_character(character: char) -> char {
    match character {
        '−' => '-',
        '×' | '·' => '*',
        '\u{feff}' => ' ',
        other => other,
    }
}

struct Parser {
    characters: Vec<char>,
    at: usize,
    depth: usize,
    source: Size,
    steps: Vec<Operation>,
}

impl Parser {
    fn peek(&mut self) -> Option<char> {
        self.take_while(char::is_whitespace);
        self.characters.get(self.at).copied()
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> String {
        let taken: String = self.characters[self.at..].iter().take_while(|character| wanted(**character)).collect();
        self.at += taken.chars().count();
        taken
    }

    fn accept(&mut self, wanted: char) -> bool {
        let found = self.peek() == Some(wanted);
        self.at += usize::from(found);
        found
    }

    fn expect(&mut self, wanted: char, description: &str) -> Result<()> {
        if self.accept(wanted) { Ok(()) } else { Err(self.expected(description)) }
    }

    fn expected(&mut self, description: &str) -> Error {
        let found = self.peek().map_or("the end".into(), |found| format!("'{found}' at character {}", self.at + 1));
        Cause::BadFormula.error(format!("in the formula: expected {description}, found {found}"))
    }

    fn sum(&mut self) -> Result<()> {
        self.chain(Self::product, [('+', Operation::Add), ('-', Operation::Subtract)])
    }

    fn product(&mut self) -> Result<()> {
        self.chain(Self::signed, [('*', Operation::Multiply), ('/', Operation::Divide)])
    }

    fn chain(&mut self, operand: fn(&mut Self) -> Result<()>, operators: [(char, Operation); 2]) -> Result<()> {
        operand(self)?;
        while let Some((_, step)) = operators.into_iter().find(|(symbol, _)| self.accept(*symbol)) {
            operand(self)?;
            self.steps.push(step);
        }
        Ok(())
    }

    /// Every recursion passes through here, so this is where depth is counted.
    fn signed(&mut self) -> Result<()> {
        self.depth += 1;
        ensure!(
            self.depth <= MAX_FORMULA_DEPTH,
            LimitExceeded,
            "the formula nests past the limit of {MAX_FORMULA_DEPTH} levels; give the map as a mesh"
        );
        if self.accept('-') {
            self.signed()?;
            self.steps.push(Operation::Negate);
        } else if self.accept('+') {
            self.signed()?;
        } else {
            self.atom()?;
            if self.accept_power() {
                self.signed()?;
                self.steps.push(Operation::Power);
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn accept_power(&mut self) -> bool {
        let doubled_star = self.peek().is_some() && self.characters[self.at..].starts_with(&['*', '*']);
        self.at += 2 * usize::from(doubled_star);
        doubled_star || self.accept('^')
    }

    fn atom(&mut self) -> Result<()> {
        let step = match self.peek() {
            Some('(') => {
                self.at += 1;
                self.sum()?;
                return self.expect(')', "an operator or ')'");
            }
            Some('0'..='9' | '.') => self.number()?,
            Some(letter) if letter.is_alphabetic() => self.name()?,
            _ => return Err(self.expected("a number, a name or '('")),
        };
        self.steps.push(step);
        Ok(())
    }

    fn number(&mut self) -> Result<Operation> {
        let mut text = self.take_while(|character| character.is_ascii_digit() || character == '.');
        if let ['e' | 'E', next @ ('+' | '-' | '0'..='9'), ..] = self.characters[self.at..] {
            self.at += 2;
            text = format!("{text}e{next}{}", self.take_while(|character| character.is_ascii_digit()));
        }
        match text.parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(Operation::constant(value)),
            _ => Err(Cause::BadFormula.error(format!("in the formula: '{text}' is not a finite number"))),
        }
    }

    fn name(&mut self) -> Result<Operation> {
        let name = self.take_while(char::is_alphanumeric);
        if let Some(function) = UNARY.iter().position(|(known, _)| *known == name) {
            return self.arguments(&name, 1).map(|()| Operation::Unary(function));
        }
        if let Some(function) = BINARY.iter().position(|(known, _)| *known == name) {
            return self.arguments(&name, 2).map(|()| Operation::Binary(function));
        }
        match name.as_str() {
            "x" => Ok(Operation::X),
            "y" => Ok(Operation::Y),
            "w" => Ok(Operation::constant(self.source.width as f64)),
            "h" => Ok(Operation::constant(self.source.height as f64)),
            "pi" | "π" => Ok(Operation::constant(std::f64::consts::PI)),
            _ => {
                let functions: Vec<_> = UNARY.iter().map(|f| f.0).chain(BINARY.iter().map(|f| f.0)).collect();
                Err(Cause::BadFormula.error(format!(
                    "in the formula: unknown name '{name}'; known are x, y, w, h, pi and {}",
                    functions.join(", ")
                )))
            }
        }
    }

    fn arguments(&mut self, function: &str, count: usize) -> Result<()> {
        self.expect('(', &format!("'(' after {function}"))?;
        self.sum()?;
        for _ in 1..count {
            self.expect(',', &format!("',' and a second argument of {function}"))?;
            self.sum()?;
        }
        self.expect(')', &format!("')' to close {function}"))
    }
}
