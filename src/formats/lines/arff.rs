//! Weka's ARFF: declared attributes, and then rows that are dense or sparse.

use anyhow::{Context, Result, bail, ensure};

use super::rows::{CellParser, EntryParser, Selection};
use crate::formats::chunks::{Chunks, go_on_if};
use crate::formats::columns::{self, FileColumn, Usability};
use crate::formats::format::{Content, Format};
use crate::formats::options::Options;
use crate::formats::sparse_rows::Entry;
use crate::formats::stream::{Stream, decode};
use crate::formats::table::Cell;
use crate::humanize::{counted, quoted};

pub struct Arff;

impl Format for Arff {
    fn recognises(&self, stream: &Stream) -> bool {
        match stream.lines().find(|line| !line.starts_with(b"%")) {
            Some(line) => Tokens(line).keyword() == "@relation",
            None => stream.has_extension("arff"),
        }
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["arff"]
    }

    fn open(&self, stream: Stream, options: &Options) -> Result<Content> {
        let mut chunks = Chunks::of(stream, options)?;
        let mut available = Vec::new();
        let mut implied_values = Vec::new();
        let has_data = chunks.read_lines(|line| {
            let mut tokens = Tokens(line);
            let keyword = tokens.keyword();
            match keyword.as_str() {
                "@attribute" => {
                    available.push(attribute(tokens)?);
                    implied_values.push(implied(tokens)?);
                }
                "" | "@relation" | "@data" | "@inputs" | "@input" | "@outputs" | "@output" => {}
                _ => bail!("{} is not an ARFF declaration", quoted(&decode(line))),
            }
            columns::check_count(available.len())?;
            Ok(go_on_if(keyword != "@data"))
        })?;
        ensure!(has_data, "it has no @data line; it is truncated, or not ARFF");
        let selection = Selection::new(&available, options)?;
        let implied_numbers: Vec<f64> = implied_values.iter().map(|value| number(value.as_bytes())).collect();
        let cells: CellParser = Box::new(move |line, wanted, row| parse_cells(line, &implied_values, wanted, row));
        let is_row = |(_, line): &(usize, &[u8])| !matches!(Tokens(line).next(), Ok(None));
        if chunks.head_lines()?.find(is_row).is_some_and(|(_, line)| is_sparse(line)) {
            let parser = entry_parser(&implied_numbers, &selection.used);
            return Ok(selection.into_sparse_content(chunks, parser, cells));
        }
        Ok(selection.into_content(chunks, Box::new(move |line, row| parse_row(line, &implied_numbers, row)), cells))
    }
}

fn attribute(mut tokens: Tokens) -> Result<FileColumn> {
    let Some(Token::Word(name)) = tokens.next()? else { bail!("an attribute has no name") };
    let name = unescape(name);
    let usability = match tokens.next()? {
        // A nominal attribute's values are often digits, but they are class labels.
        Some(Token::Open) => Usability::OnRequest("nominal".into()),
        Some(Token::Word(kind)) => {
            // A range may follow, as in `real[0, 1]`.
            match decode(kind).to_lowercase().split('[').next().unwrap_or_default() {
                "numeric" | "real" | "integer" => Usability::Numeric,
                "string" => Usability::NotNumeric("text".to_owned()),
                "date" => Usability::NotNumeric("dates or times".to_owned()),
                other => bail!("the attribute {} has the type {}, which is not read", quoted(&name), quoted(other)),
            }
        }
        _ => bail!("the attribute {} has no type", quoted(&name)),
    };
    Ok(FileColumn::new(Some(name), usability))
}

fn unescape(word: &[u8]) -> String {
    decode(word).replace("\\'", "'").replace("\\\"", "\"")
}

/// The value of an attribute that a sparse row omits: 0, or the first declared value if it is nominal.
fn implied(mut tokens: Tokens) -> Result<String> {
    tokens.next()?;
    Ok(match (tokens.next()?, tokens.next()) {
        (Some(Token::Open), Ok(Some(Token::Word(label)))) => unescape(label),
        _ => "0".to_owned(),
    })
}

fn is_sparse(line: &[u8]) -> bool {
    matches!(Tokens(line).next(), Ok(Some(Token::Open)))
}

/// NaN for `?`, or for any other word.
fn number(word: &[u8]) -> f64 {
    fast_float2::parse(word).unwrap_or(f64::NAN)
}

fn parse_row(line: &[u8], implied: &[f64], row: &mut [f64]) -> Result<bool> {
    if is_sparse(line) {
        row.copy_from_slice(implied);
    }
    visit_row(line, row.len(), |position, word| row[position] = number(word))
}

fn entry_parser(implied: &[f64], used: &[bool]) -> EntryParser {
    let is_filled = |&(position, &value): &(usize, &f64)| used[position] && value != 0.0;
    let filled: Vec<Entry> =
        implied.iter().enumerate().filter(is_filled).map(|(position, &value)| Entry::at(position, value)).collect();
    Box::new(move |line, columns, entries| {
        entries.extend(&filled);
        let is_row = visit_row(line, columns.len(), |position, word| entries.push(Entry::at(position, number(word))))?;
        // A value takes the place of the implied one, and of any that the line has given before.
        entries.reverse();
        entries.sort_by_key(|entry| entry.position);
        entries.dedup_by_key(|entry| entry.position);
        Ok(is_row)
    })
}

fn parse_cells(line: &[u8], implied: &[String], wanted: &[bool], row: &mut [Cell]) -> Result<bool> {
    if is_sparse(line) {
        (0..row.len())
            .filter(|&position| wanted[position])
            .for_each(|position| row[position] = Some(implied[position].clone()));
    }
    visit_row(line, row.len(), |position, word| {
        row[position] = (wanted[position] && word != b"?").then(|| unescape(word))
    })
}

/// Calls `take` with the position and text of each value in a line. Returns false for a comment line.
fn visit_row(line: &[u8], width: usize, mut take: impl FnMut(usize, &[u8])) -> Result<bool> {
    let mut tokens = Tokens(line);
    let mut token = tokens.next()?;
    match token {
        None => return Ok(false),
        Some(Token::Open) => {
            loop {
                let index = match tokens.next()? {
                    Some(Token::Word(index)) => index,
                    Some(Token::Close) => break,
                    _ => bail!("a sparse row is not closed"),
                };
                let position = decode(index).parse().ok().filter(|&index: &usize| index < width);
                let position =
                    position.with_context(|| format!("{} is not an attribute's index", quoted(&decode(index))))?;
                let Some(Token::Word(value)) = tokens.next()? else { bail!("an index has no value") };
                take(position, value);
            }
            token = tokens.next()?;
        }
        Some(_) => {
            let mut values = 0;
            while let Some(Token::Word(word)) = token {
                if values < width {
                    take(values, word);
                }
                values += 1;
                token = tokens.next()?;
            }
            ensure!(values == width, "it has {}, not {width}", counted(values, "value"));
        }
    }
    ensure!(token.is_none(), "something follows the row's values; weights of rows are not read");
    Ok(true)
}

#[derive(Clone, Copy)]
enum Token<'a> {
    /// Without its quotes, but with its backslashes.
    Word(&'a [u8]),
    Open,
    Close,
}

/// The rest of a line. As in Weka, commas and blanks separate alike, and `%` starts a comment.
#[derive(Clone, Copy)]
struct Tokens<'a>(&'a [u8]);

impl<'a> Tokens<'a> {
    fn next(&mut self) -> Result<Option<Token<'a>>> {
        let separates = |byte: &u8| *byte <= b' ' || *byte == b',';
        let text = &self.0[self.0.iter().take_while(|byte| separates(byte)).count()..];
        let (token, length) = match *text {
            [] | [b'%', ..] => return Ok(None),
            [b'{', ..] => (Token::Open, 1),
            [b'}', ..] => (Token::Close, 1),
            [quote @ (b'\'' | b'"'), ..] => {
                let mut end = 1;
                while *text.get(end).context("a quote is never closed")? != quote {
                    end += if text[end] == b'\\' { 2 } else { 1 };
                }
                (Token::Word(&text[1..end]), end + 1)
            }
            _ => {
                let length = text.iter().take_while(|byte| !separates(byte) && !b"{}%".contains(byte)).count();
                (Token::Word(&text[..length]), length)
            }
        };
        self.0 = &text[length..];
        Ok(Some(token))
    }

    /// The next word in lower case; empty at the end of the line.
    fn keyword(&mut self) -> String {
        match self.next() {
            Ok(Some(Token::Word(word))) => decode(word).to_lowercase(),
            Ok(None) => String::new(),
            _ => "?".to_owned(),
        }
    }
}
