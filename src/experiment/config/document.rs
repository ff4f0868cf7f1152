//! TOML and JSON as one tree whose values know their key and line, so that every error can name both.

use std::fmt::Display;
use std::ops::RangeInclusive;

use anyhow::{Error, Result, anyhow, bail};
use serde::de::{DeserializeOwned, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;
use serde_json::value::RawValue;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::humanize::{grouped, parse_count, quoted};

/// No config nests deeper than this.
const MAX_DEPTH: usize = 8;

#[derive(Clone)]
pub struct Node {
    /// Like "line 3: `k`".
    pub place: String,
    content: Content,
}

#[derive(Clone)]
enum Content {
    Scalar(Value),
    List(Vec<Node>),
    Table(Vec<(String, Node)>),
}

struct Text<'a> {
    text: &'a str,
    line_starts: Vec<usize>,
}

pub fn parse(text: &str, is_json: bool) -> Result<Node> {
    let source = Text { text, line_starts: text.match_indices('\n').map(|(at, _)| at + 1).collect() };
    if is_json {
        return source.json("", serde_json::from_str(text).map_err(|error| anyhow!("not valid JSON: {error}"))?, 0);
    }
    match DeTable::parse(text) {
        Ok(table) => Ok(source.toml("", &Spanned::new(0..0, DeValue::Table(table.into_inner())))),
        Err(error) => {
            let line = source.line(error.span().map_or(0, |span| span.start));
            let written = text.lines().nth(line - 1).unwrap_or_default();
            let hint = if written.contains('\\') { "; put a Windows path in single quotes" } else { "" };
            bail!("line {line}: {}, in {}{hint}", error.message(), quoted(written))
        }
    }
}

impl Text<'_> {
    fn line(&self, offset: usize) -> usize {
        1 + self.line_starts.partition_point(|&start| start <= offset)
    }

    fn node(&self, key: &str, offset: usize, content: Content) -> Node {
        let place = if key.is_empty() {
            "the top level".to_owned()
        } else {
            format!("line {}: `{}`", self.line(offset), key.escape_debug())
        };
        Node { place, content }
    }

    fn toml(&self, key: &str, value: &Spanned<DeValue>) -> Node {
        let written = || Value::from(&self.text[value.span()]);
        let content = match value.get_ref() {
            DeValue::Array(items) => Content::List(items.iter().map(|item| self.toml(key, item)).collect()),
            DeValue::Table(table) => Content::Table(
                table.iter().map(|(key, value)| (key.get_ref().to_string(), self.toml(key.get_ref(), value))).collect(),
            ),
            DeValue::String(text) => Content::Scalar(text.as_ref().into()),
            DeValue::Boolean(flag) => Content::Scalar((*flag).into()),
            DeValue::Integer(number) => {
                let whole = i128::from_str_radix(number.as_str(), number.radix()).ok();
                Content::Scalar(whole.and_then(serde_json::Number::from_i128).map_or_else(written, Value::Number))
            }
            DeValue::Float(number) => Content::Scalar(
                number
                    .as_str()
                    .parse()
                    .ok()
                    .filter(|number: &f64| number.is_finite())
                    .map_or_else(written, Value::from),
            ),
            DeValue::Datetime(_) => Content::Scalar(written()),
        };
        self.node(key, value.span().start, content)
    }

    fn json(&self, key: &str, raw: &RawValue, depth: usize) -> Result<Node> {
        let text = raw.get();
        let offset = raw.get().as_ptr().addr() - self.text.as_ptr().addr();
        let content = match text.as_bytes()[0] {
            _ if depth > MAX_DEPTH => bail!("line {}: the values nest too deeply", self.line(offset)),
            b'[' => Content::List(
                serde_json::from_str::<Vec<_>>(text)?
                    .into_iter()
                    .map(|item| self.json(key, item, depth + 1))
                    .collect::<Result<_>>()?,
            ),
            b'{' => {
                let members =
                    serde_json::from_str::<Members>(text)?.0.into_iter().filter(|(_, value)| value.get() != "null");
                Content::Table(
                    members
                        .map(|(key, value)| Ok((key.clone(), self.json(&key, value, depth + 1)?)))
                        .collect::<Result<_>>()?,
                )
            }
            _ => Content::Scalar(serde_json::from_str(text).unwrap_or_else(|_| text.into())),
        };
        Ok(self.node(key, offset, content))
    }
}

/// A JSON object's members, a repeated key included.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

impl Node {
    pub fn error(&self, complaint: impl Display) -> Error {
        anyhow!("{} {complaint}", self.place)
    }

    pub fn scalar(&self) -> Result<&Value> {
        match &self.content {
            Content::Scalar(value) => Ok(value),
            _ => Err(self.error("must be a single value")),
        }
    }

    pub fn text(&self) -> Result<String> {
        Ok(match self.scalar()? {
            Value::String(text) => text.clone(),
            other => other.to_string(),
        })
    }

    pub fn count(&self, range: RangeInclusive<usize>) -> Result<usize> {
        let text = self.text()?;
        let bounds = || {
            format!("must be a whole number from {} to {}, not {}", range.start(), grouped(*range.end()), quoted(&text))
        };
        parse_count(&text).ok().filter(|count| range.contains(count)).ok_or_else(|| self.error(bounds()))
    }

    /// A number for which `is_fit` holds. `wanted` describes such numbers, for the error.
    pub fn number(&self, wanted: &str, is_fit: impl Fn(f64) -> bool) -> Result<f64> {
        let text = self.text()?;
        let number = text.trim().parse::<f64>().ok().or_else(|| Some(parse_count(&text).ok()? as f64));
        number
            .filter(|&number| number.is_finite() && is_fit(number))
            .ok_or_else(|| self.error(format!("must be {wanted}, not {}", quoted(&text))))
    }

    /// One of an enum's names, in any letter case; `true` and `false` stand for `yes` and `no`.
    pub fn choice<V: DeserializeOwned>(&self) -> Result<V> {
        let name = self.scalar()?.as_bool().map_or(self.text()?, |flag| if flag { "yes" } else { "no" }.to_owned());
        V::deserialize(Value::from(name.trim().to_lowercase())).map_err(|error| self.unknown_value(&error))
    }

    /// Rewords serde's complaint about a name that no variant has.
    pub fn unknown_value(&self, error: &serde_json::Error) -> Error {
        self.error(format!("has an {}", error.to_string().replacen("variant", "value", 1)))
    }

    /// A scalar is a list of one.
    pub fn items(&self) -> &[Self] {
        match &self.content {
            Content::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// A grid axis: at least one value, and each only once.
    pub fn axis<V: PartialEq>(&self, read: impl Fn(&Self) -> Result<V>) -> Result<Vec<V>> {
        let limit = crate::limits::GRID_CELLS;
        if !(1..=limit).contains(&self.items().len()) {
            return Err(self.error(format!("must have from 1 to {} values", grouped(limit))));
        }
        let mut seen = std::collections::HashSet::new();
        let items = self.items().iter().filter(|item| item.text().map_or(true, |text| seen.insert(text)));
        items.map(read).collect()
    }

    /// A table's value for one key, whatever other keys it has.
    pub fn peek(&self, key: &str) -> Option<&Self> {
        let Content::Table(entries) = &self.content else { return None };
        Table { node: self, entries }.get(key)
    }

    /// The table's keys, all of which must be among `known`.
    pub fn table(&self, known: &[&str]) -> Result<Table<'_>> {
        let Content::Table(entries) = &self.content else { return Err(self.error("must be a table")) };
        for (number, (key, value)) in entries.iter().enumerate() {
            if !known.contains(&key.as_str()) {
                return Err(value.error(format!("is an unknown key here; the keys are {}", known.join(", "))));
            }
            if entries[..number].iter().any(|(earlier, _)| earlier == key) {
                return Err(value.error("is given twice"));
            }
        }
        Ok(Table { node: self, entries })
    }
}

pub struct Table<'a> {
    pub node: &'a Node,
    entries: &'a [(String, Node)],
}

impl<'a> Table<'a> {
    pub fn get(&self, key: &str) -> Option<&'a Node> {
        self.entries.iter().find(|(found, _)| found == key).map(|(_, node)| node)
    }

    pub fn require(&self, key: &str) -> Result<&'a Node> {
        self.get(key).ok_or_else(|| self.node.error(format!("needs the key `{key}`")))
    }

    pub fn optional<V>(&self, key: &str, read: impl FnOnce(&'a Node) -> Result<V>) -> Result<Option<V>> {
        self.get(key).map(read).transpose()
    }

    /// Refuses whichever of these keys is there.
    pub fn forbid(&self, keys: &[&str], because: &str) -> Result<()> {
        keys.iter().find_map(|key| self.get(key)).map_or(Ok(()), |node| Err(node.error(because)))
    }
}
