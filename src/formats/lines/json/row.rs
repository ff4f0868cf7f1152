//! Reading one line of JSON into a row.

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::cursor::{Cursor, unescape};
use super::shape::{Field, Record, Shape};
use super::vector::SparkVector;
use crate::formats::sparse_rows::Entry;
use crate::humanize::{counted, quoted};
use crate::message::{message, option};

/// What the parser does with the values of one column.
#[derive(Clone, Copy, PartialEq)]
pub enum ValueUse {
    Used,
    /// Left out because the sampled lines have no numbers in it. A number in a later line is an error.
    Watched,
    Ignored,
}

pub struct RowReader {
    pub record: Record,
    /// One for each of the file's columns.
    pub uses: Vec<ValueUse>,
    /// Whether a key that the sampled lines lack is skipped even if it holds numbers. Otherwise that is an error.
    pub ignores_new_keys: bool,
}

/// Where a line's values go.
pub struct Row<'a> {
    /// A place for each of the file's columns.
    pub values: &'a mut [f64],
    /// If given, a Spark vector's entries go here, and its first place in `values` is set to 0 to mark it as read.
    pub entries: Option<&'a mut Vec<Entry>>,
}

impl RowReader {
    pub fn read(&self, line: &[u8], row: &mut Row) -> Result<()> {
        let cursor = &mut Cursor::new(line);
        if self.record.is_list {
            let fields = &self.record.fields;
            let length = cursor.items(|cursor, index| match fields.get(index) {
                Some(field) => self.field(field, cursor, row),
                None => cursor.skip().map(drop),
            })?;
            ensure!(length == fields.len(), "it has {}, not {}", counted(length, "item"), fields.len());
        } else {
            self.object(&self.record, cursor, row)?;
        }
        cursor.finish()
    }

    fn object(&self, record: &Record, cursor: &mut Cursor, row: &mut Row) -> Result<()> {
        let member = |cursor: &mut Cursor, index: usize, key: &[u8]| match record.find(index, key) {
            Some(found) => self.field(&record.fields[found], cursor, row),
            None if cursor.skip()? && !self.ignores_new_keys => bail!(message!(
                "the key ",
                quoted(&unescape(key)),
                " has numbers, but the first lines lack it; choose the columns with ",
                option("columns")
            )),
            None => Ok(()),
        };
        cursor.members(member).map(drop)
    }

    #[inline]
    fn field(&self, field: &Field, cursor: &mut Cursor, row: &mut Row) -> Result<()> {
        let uses = &self.uses[field.positions.clone()];
        let name = || quoted(&field.name);
        // An object that was `{}` in the sampled lines has no columns, but must still be checked for new keys.
        if uses.iter().all(|&value_use| value_use == ValueUse::Ignored) && (!uses.is_empty() || self.ignores_new_keys) {
            return cursor.skip().map(drop);
        }
        match &field.shape {
            Shape::Record(record) if cursor.peek() == Some(b'{') => return self.object(record, cursor, row),
            _ if uses.contains(&ValueUse::Used) => {}
            _ if cursor.skip()? => {
                bail!(message!(
                    name(),
                    " starts without numbers but has some here; leave it out with ",
                    option("exclude")
                ))
            }
            _ => return Ok(()),
        }
        let values = &mut row.values[field.positions.clone()];
        let another_kind = || {
            anyhow!(message!(name(), " holds another kind of value than before; leave it out with ", option("exclude")))
        };
        match (&field.shape, cursor.scalar()?) {
            (Shape::Number | Shape::Text(_) | Shape::Empty, Some(scalar)) => values[0] = scalar.number(),
            // Null or a word in the place of several values means that they are missing.
            (_, Some(scalar)) if scalar.number().is_nan() => {}
            (Shape::List(_) | Shape::Empty, None) if cursor.peek() == Some(b'[') => {
                let length = cursor.items(|cursor, index| {
                    let value = cursor.scalar()?.ok_or_else(another_kind)?.number();
                    if let Some(place) = values.get_mut(index) {
                        *place = value;
                    }
                    Ok(())
                })?;
                ensure!(
                    [0, values.len()].contains(&length),
                    message!(
                        format!("the list {} has length {length}, not {}; leave it out with ", name(), values.len()),
                        option("exclude")
                    )
                );
            }
            (&Shape::Vector(length), None) => {
                let stored = SparkVector::read(cursor).with_context(|| format!("{} is not a vector here", name()))?;
                let (vector, explain) = (stored.vector(), |error| anyhow!("the vector {} {error}", name()));
                let Some(entries) = &mut row.entries else { return vector.fill(values).map_err(explain) };
                let entry =
                    |(index, value)| Entry::of_vector(field.positions.start, length > values.len(), index, value);
                entries.extend(vector.entries(length).map_err(explain)?.map(entry));
                values[0] = 0.0;
            }
            _ => return Err(another_kind()),
        }
        Ok(())
    }
}
