//! NumPy's `.npy` and `.npz`.
//!
//! The ndarray-npy crate keeps its header parser private and reads whole arrays of one known type,
//! so the header is parsed here.

use std::fs::File;
use std::ops::Range;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use memmap2::Mmap;

use super::columns::Offered;
use super::format::{Content, Format};
use super::options::Options;
use super::stream::{Stream, spool};
use super::table::{Sink, Table};
use crate::humanize::{listed, quoted};
use crate::kernel::{Precision, batches};
use crate::limits;
use crate::storage::points::{Points, map};

pub struct Npy;

impl Format for Npy {
    fn recognises(&self, _: &Path, start: &[u8]) -> bool {
        start.starts_with(b"\x93NUM")
    }

    fn extension(&self) -> Option<&'static str> {
        Some("npy")
    }

    fn open(&self, stream: Stream, _: &Options) -> Result<Content> {
        Ok(Content::Table { is_in_place: stream.is_plain_file(), table: Box::new(Array::open(stream.into_file()?)?) })
    }
}

/// A zip archive of `.npy` files.
pub struct Npz;

impl Format for Npz {
    fn recognises(&self, _: &Path, start: &[u8]) -> bool {
        matches!(start, [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..])
    }

    fn extension(&self) -> Option<&'static str> {
        Some("npz")
    }

    fn open(&self, stream: Stream, options: &Options) -> Result<Content> {
        let array = Array::from_npz(stream.into_file()?, options.array.as_deref())?;
        Ok(Content::Table { table: Box::new(array), is_in_place: false })
    }
}

#[derive(Debug)]
pub struct Header {
    /// NumPy's letter: `f`, `i`, `u` or `b`.
    kind: u8,
    item_bytes: usize,
    big_endian: bool,
    fortran_order: bool,
    rows: usize,
    width: usize,
    data_offset: usize,
}

impl Header {
    pub fn parse(file: &[u8]) -> Result<Self> {
        const TRUNCATED: &str = "the .npy header is truncated";
        let (start, length) = match *file.get(6..).context(TRUNCATED)? {
            [1, _, a, b, ..] => (10, usize::from(u16::from_le_bytes([a, b]))),
            [2 | 3, _, a, b, c, d, ..] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
            [version @ (0 | 4..), ..] => bail!(".npy format version {version} is not known"),
            _ => bail!(TRUNCATED),
        };
        ensure!(
            length <= limits::NPY_HEADER_BYTES,
            "the .npy header claims {length} bytes, and the limit is {}",
            limits::NPY_HEADER_BYTES
        );
        let text = String::from_utf8_lossy(file.get(start..start + length).context(TRUNCATED)?).replace('"', "'");
        let field = |key: &str| {
            let after =
                text.split_once(&format!("'{key}'")).and_then(|(_, after)| after.trim_start().strip_prefix(':'));
            after.map(str::trim_start).with_context(|| format!("the .npy header has no {key}"))
        };
        let (kind, item_bytes, big_endian) = parse_type(field("descr")?)?;
        let (rows, width) = parse_shape(field("shape")?)?;
        let order = field("fortran_order")?;
        ensure!(order.starts_with("True") || order.starts_with("False"), "the .npy header has a damaged fortran_order");
        Ok(Self {
            kind,
            item_bytes,
            big_endian,
            fortran_order: order.starts_with("True") && width > 1,
            rows,
            width,
            data_offset: start + length,
        })
    }

    fn decode(&self, item: &[u8]) -> f64 {
        let push = |bits: u128, &byte: &u8| bits << 8 | u128::from(byte);
        let bits = if self.big_endian { item.iter().fold(0, push) } else { item.iter().rev().fold(0, push) };
        let spare = 64 - 8 * self.item_bytes.min(8);
        match (self.kind, self.item_bytes) {
            (b'f', 2) => half::f16::from_bits(bits as u16).into(),
            (b'f', 4) => f32::from_bits(bits as u32).into(),
            (b'f', 8) => f64::from_bits(bits as u64),
            (b'f', _) => extended(bits),
            (b'i', _) => ((bits as i64) << spare >> spare) as f64,
            (b'b', _) => f64::from(bits != 0),
            _ => bits as u64 as f64,
        }
    }
}

/// x86's 80-bit long double, which NumPy pads to 16 bytes.
fn extended(bits: u128) -> f64 {
    let mantissa = bits as u64 as f64 / 2f64.powi(63);
    let exponent = (bits >> 64) as i32 & 0x7fff;
    let magnitude = if exponent == 0x7fff { f64::NAN } else { mantissa * 2f64.powi(exponent - 16383) };
    if bits >> 79 & 1 == 1 { -magnitude } else { magnitude }
}

fn parse_type(text: &str) -> Result<(u8, usize, bool)> {
    ensure!(!text.starts_with('['), "the array is structured; save its numeric fields as a plain 2-D array");
    let name = text
        .strip_prefix('\'')
        .and_then(|text| text.split('\'').next())
        .context("the .npy header has a damaged descr")?;
    let big_endian = name.starts_with('>') || (!name.starts_with('<') && cfg!(target_endian = "big"));
    let code = name.trim_start_matches(['<', '>', '|', '=']);
    match (code.bytes().next(), code.get(1..).and_then(|size| size.parse().ok())) {
        (Some(kind @ b'f'), Some(size @ (2 | 4 | 8)))
        | (Some(kind @ (b'i' | b'u')), Some(size @ (1 | 2 | 4 | 8)))
        | (Some(kind @ b'b'), Some(size @ 1)) => Ok((kind, size, big_endian)),
        // The header does not say which long double it means, so only this CPU's is assumed.
        (Some(b'f'), Some(16)) if cfg!(target_arch = "x86_64") && !big_endian => Ok((b'f', 16, false)),
        (Some(b'c'), _) => bail!("the array is complex; save the real and imaginary parts as columns"),
        _ => bail!("the array's type {} is not a real number; convert it with astype(float)", quoted(name)),
    }
}

fn parse_shape(text: &str) -> Result<(usize, usize)> {
    let inside =
        text.strip_prefix('(').and_then(|text| text.split_once(')')).context("the .npy header has a damaged shape")?.0;
    // Python 2 wrote `2L`.
    let extents = inside
        .split(',')
        .map(str::trim)
        .filter(|extent| !extent.is_empty())
        .map(|extent| extent.trim_end_matches('L').parse());
    let (rows, width) =
        match extents.collect::<Result<Vec<usize>, _>>().context("the .npy header has a damaged shape")?[..] {
            [rows] => (rows, 1),
            [rows, width] => (rows, width),
            ref extents => bail!("the array is {}-D; reshape it to rows × columns", extents.len()),
        };
    ensure!(rows <= limits::ROWS, "the header claims {rows} rows, and the limit is {}", limits::ROWS);
    ensure!(
        (1..=limits::COLUMNS).contains(&width),
        "the header claims {width} columns, and the limit is 1 to {}",
        limits::COLUMNS
    );
    Ok((rows, width))
}

struct Array {
    file: File,
    bytes: Mmap,
    header: Header,
}

impl Array {
    fn open(file: File) -> Result<Self> {
        let bytes = map(&file)?;
        let header = Header::parse(&bytes)?;
        let needed = header.rows * header.width * header.item_bytes;
        let found = bytes.len() - header.data_offset;
        ensure!(
            found >= needed,
            "the file is truncated: its header promises {needed} bytes of data, and it has {found}"
        );
        ensure!(found == needed, "{} bytes follow the array; save one array to a file", found - needed);
        Ok(Self { file, bytes, header })
    }

    fn from_npz(file: File, wanted: Option<&str>) -> Result<Self> {
        let mut archive = zip::ZipArchive::new(file).context("the zip or .npz file is truncated or damaged")?;
        let names: Vec<String> =
            archive.file_names().flatten().filter_map(|name| name.strip_suffix(".npy").map(str::to_owned)).collect();
        let choices = listed(names.iter().map(|name| quoted(name)));
        let name = match (wanted, &names[..]) {
            (_, []) => bail!("this zip file has no NumPy array; unpack it, or if it is a spreadsheet, save it as CSV"),
            (Some(name), _) => names
                .iter()
                .find(|found| *found == name)
                .with_context(|| format!("it has no array {name:?}, only {choices}"))?,
            (None, [only]) => only,
            (None, _) => bail!("it has several arrays, {choices}; choose one with --array"),
        };
        Self::open(spool(archive.by_name(&format!("{name}.npy"))?).context("cannot unpack the array")?)
    }
}

impl Table for Array {
    fn rows(&self) -> usize {
        self.header.rows
    }

    fn columns(&self) -> Vec<Offered> {
        vec![Offered::default(); self.header.width]
    }

    fn is_single(&self, _: usize) -> bool {
        self.header.kind == b'f' && self.header.item_bytes <= 4
    }

    fn read(&self, rows: Range<usize>, positions: &[usize], sink: Sink) -> Result<()> {
        let header = &self.header;
        let (row_step, column_step) = if header.fortran_order { (1, header.rows) } else { (header.width, 1) };
        let data = &self.bytes[header.data_offset..];
        let mut values = Vec::new();
        for batch in batches(rows, positions.len()) {
            values.clear();
            for row in batch {
                let item = |&column: &usize| {
                    &data[(row * row_step + column * column_step) * header.item_bytes..][..header.item_bytes]
                };
                values.extend(positions.iter().map(item).map(|item| header.decode(item)));
            }
            sink(&values)?;
        }
        Ok(())
    }

    fn mapped(&self, precision: Precision) -> Option<Points> {
        let Header { kind, item_bytes, big_endian, fortran_order, rows, width, data_offset } = self.header;
        let is_native = kind == b'f' && item_bytes == precision.bytes() && big_endian == cfg!(target_endian = "big");
        if !is_native || fortran_order || !data_offset.is_multiple_of(item_bytes) {
            return None;
        }
        Some(Points::mapped(map(&self.file).ok()?, data_offset, rows, width, precision))
    }
}
