//! Inferring the schema of JSON records from the first lines, and the columns that it gives.

use std::collections::HashMap;
use std::ops::Range;

use anyhow::{Result, ensure};

use super::cursor::{Cursor, Scalar, unescape};
use super::vector::SparkVector;
use crate::formats::columns::{self, FileColumn, Usability};
use crate::formats::wrapped;
use crate::humanize::quoted;
use crate::limits;
use crate::message::{message, option};

/// The type of a field's values.
#[derive(Default)]
pub enum Shape {
    #[default]
    Empty,
    /// Text, with an example for messages.
    Text(String),
    Number,
    /// A list of this many numbers.
    List(usize),
    /// A Spark ML vector of this length.
    Vector(usize),
    Record(Record),
    /// Numbers in lists of lists or the like, with an example.
    Unparsed(String),
}

#[derive(Default)]
pub struct Field {
    /// The key's bytes in the first line that had it, with any escapes.
    pub key: Vec<u8>,
    /// The dotted path, like `user.age`.
    pub name: String,
    pub shape: Shape,
    /// The positions of its columns, once [`Record::append_columns`] has run.
    pub positions: Range<usize>,
    /// Whether it is a Spark vector that is sparse in some line.
    pub has_sparse_rows: bool,
}

/// The schema of an object. If each line is a list, its items are the fields.
#[derive(Default)]
pub struct Record {
    pub fields: Vec<Field>,
    by_key: HashMap<String, usize>,
    pub is_list: bool,
}

impl Record {
    /// The index in `fields` of an object's `index`-th member. Most lines have the same keys in the same order, so that
    /// position is tried first.
    #[inline]
    pub fn find(&self, index: usize, key: &[u8]) -> Option<usize> {
        if self.fields.get(index).is_some_and(|field| field.key == key) {
            return Some(index);
        }
        self.by_key.get(&unescape(key)).copied()
    }

    pub fn learn_line(&mut self, line: &[u8]) -> Result<()> {
        let mut cursor = Cursor::new(line);
        let is_list = cursor.peek() == Some(b'[');
        ensure!(is_list || cursor.peek() == Some(b'{'), "it is not a JSON object or list");
        if self.fields.is_empty() {
            self.is_list = is_list;
        }
        ensure!(is_list == self.is_list, "some lines are objects, and some are lists");
        if is_list {
            let known = self.fields.len();
            cursor.items(|cursor, index| match known {
                0 => self.field(index, index.to_string().as_bytes(), "")?.learn(cursor),
                _ if index < known => self.fields[index].learn(cursor),
                _ => cursor.skip().map(drop),
            })?;
        } else {
            self.learn(&mut cursor, "")?;
        }
        cursor.finish()
    }

    fn learn(&mut self, cursor: &mut Cursor, prefix: &str) -> Result<()> {
        cursor.members(|cursor, index, key| self.field(index, key, prefix)?.learn(cursor)).map(drop)
    }

    /// Adds the field if it is new.
    fn field(&mut self, index: usize, key: &[u8], prefix: &str) -> Result<&mut Field> {
        let found = self.find(index, key).unwrap_or(self.fields.len());
        if found == self.fields.len() {
            columns::check_count(found + 1)?;
            self.by_key.insert(unescape(key), found);
            self.fields.push(Field {
                key: key.to_vec(),
                name: format!("{prefix}{}", unescape(key)),
                ..Field::default()
            });
        }
        Ok(&mut self.fields[found])
    }

    /// Appends the fields' columns to the list, and records each field's positions in it.
    pub fn append_columns(&mut self, has_names: bool, available: &mut Vec<FileColumn>) -> Result<()> {
        for field in &mut self.fields {
            let first = available.len();
            let name = has_names.then_some(field.name.as_str());
            let single = |usability: Usability| FileColumn::new(name.map(str::to_owned), usability);
            match &mut field.shape {
                Shape::Record(inner) => inner.append_columns(has_names, available)?,
                Shape::Vector(length) if *length > limits::COLUMNS => {
                    ensure!(
                        *length <= limits::SPARSE_COLUMNS,
                        "a vector claims {length} values, and the limit is {}",
                        limits::SPARSE_COLUMNS
                    );
                    available.extend(FileColumn::of_vector(name, *length, &Usability::Numeric));
                }
                Shape::List(length) | Shape::Vector(length) => {
                    columns::check_count(first.saturating_add(*length))?;
                    available.extend(FileColumn::list(name, *length, &Usability::Numeric));
                }
                Shape::Number => available.push(single(Usability::Numeric)),
                Shape::Empty => available.push(single(Usability::Empty)),
                Shape::Text(example) => available.push(single(usability_of_text(example))),
                Shape::Unparsed(example) => available.push(single(Usability::Unparsed(format!("like {example}")))),
            }
            field.positions = first..available.len();
        }
        Ok(())
    }

    /// Its Spark vectors, also those within its records.
    pub fn vectors(&self) -> Vec<&Field> {
        let mut vectors = Vec::new();
        for field in &self.fields {
            match &field.shape {
                Shape::Vector(_) => vectors.push(field),
                Shape::Record(inner) => vectors.extend(inner.vectors()),
                _ => {}
            }
        }
        vectors
    }

    /// Whether this could be a whole table: a list of rows, or an object of columns.
    pub fn may_be_a_table(&self) -> bool {
        let is_nested = |field: &&Field| matches!(field.shape, Shape::List(_) | Shape::Record(_) | Shape::Unparsed(_));
        let is_deep = |field: &Field| matches!(field.shape, Shape::Record(_) | Shape::Unparsed(_));
        self.fields.iter().filter(is_nested).count() > 1 || self.fields.iter().any(is_deep)
    }
}

fn usability_of_text(example: &str) -> Usability {
    if wrapped::list(example.as_bytes()).is_some() || wrapped::hold_unparsed_numbers(&[example.as_bytes()]) {
        return Usability::Unparsed(format!("text like {}", quoted(example)));
    }
    if example.parse::<i128>().is_ok() {
        return Usability::OnRequest(message!(
            "whole numbers in quotes, as ids are (",
            option("columns"),
            " reads them)"
        ));
    }
    Usability::NotNumeric(format!("text like {}", quoted(example)))
}

impl Field {
    fn learn(&mut self, cursor: &mut Cursor) -> Result<()> {
        let seen = match cursor.scalar()? {
            Some(scalar) => shape_of_scalar(&scalar),
            None if cursor.peek() == Some(b'[') => shape_of_list(cursor)?,
            None => match SparkVector::read(&mut cursor.clone()) {
                Ok(stored) => {
                    cursor.skip()?;
                    self.has_sparse_rows |= stored.vector().size.is_some();
                    Some(stored.vector().length()).filter(|&length| length > 0).map_or(Shape::Empty, Shape::Vector)
                }
                Err(_) => {
                    self.observe(Shape::Record(Record::default()));
                    let Shape::Record(record) = &mut self.shape else { return cursor.skip().map(drop) };
                    return record.learn(cursor, &format!("{}.", self.name));
                }
            },
        };
        self.observe(seen);
        Ok(())
    }

    /// Updates the field's type with one more value. Numbers win over text, so that one bad value is an error and does
    /// not make the column be left out.
    fn observe(&mut self, seen: Shape) {
        let weight = |shape: &Shape| match shape {
            Shape::Empty => 0,
            Shape::Text(_) => 1,
            Shape::Number | Shape::List(_) | Shape::Vector(_) | Shape::Record(_) => 2,
            Shape::Unparsed(_) => 3,
        };
        if weight(&seen) > weight(&self.shape) {
            self.shape = seen;
        }
    }
}

fn shape_of_scalar(scalar: &Scalar) -> Shape {
    match *scalar {
        Scalar::Null | Scalar::Text([]) => Shape::Empty,
        // Python's `json` writes NaN for a missing value in a text column too, so NaN says nothing of the type.
        Scalar::Number(number) if number.is_nan() => Shape::Empty,
        Scalar::Bool(_) | Scalar::Number(_) => Shape::Number,
        // A whole number in quotes is most likely an id.
        Scalar::Text(text) if text.contains(&b'.') && scalar.number().is_finite() => Shape::Number,
        Scalar::Text(text) => Shape::Text(unescape(text)),
    }
}

fn shape_of_list(cursor: &mut Cursor) -> Result<Shape> {
    let written = cursor.rest();
    let mut numbers = 0;
    let mut others = 0;
    let mut is_unparsed = false;
    let length = cursor.items(|cursor, _| {
        match cursor.scalar()?.as_ref().map(shape_of_scalar) {
            Some(Shape::Number) => numbers += 1,
            Some(Shape::Empty) => {}
            Some(_) => others += 1,
            None if cursor.skip()? => is_unparsed = true,
            None => others += 1,
        }
        Ok(())
    })?;
    let example = || unescape(&written[..written.len() - cursor.rest().len()]);
    Ok(match (numbers, others) {
        _ if is_unparsed => Shape::Unparsed(quoted(&example())),
        (0, 0) => Shape::Empty,
        _ if numbers >= others => Shape::List(length),
        _ => Shape::Text(example()),
    })
}
