//! NumPy's `.npy`.
//!
//! The header is parsed here, and not by `ndarray-npy`. Its parser refuses the shapes like `(2L, 3L)` that Python 2
//! wrote, and takes exponential time on nested brackets, so that a damaged header could hang the program.

use anyhow::{Context, Result, bail, ensure};

use super::array::{Array, ArrayLayout};
use super::element::{Element, NumberKind};
use crate::formats::format::{Content, Format};
use crate::formats::options::Options;
use crate::formats::stream::Stream;
use crate::humanize::quoted;
use crate::limits;

const MAGIC: &[u8] = b"\x93NUM";

pub struct Npy;

impl Format for Npy {
    fn recognises(&self, stream: &Stream) -> bool {
        stream.start.starts_with(MAGIC)
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["npy"]
    }

    fn open(&self, stream: Stream, _: &Options) -> Result<Content> {
        Array::open(stream, |file| {
            let header = Header::parse(file)?;
            let mut layout = ArrayLayout::new(header.element()?, &header.shape, header.data_offset)?;
            layout.is_column_major = header.is_fortran_order;
            layout.ending(file)
        })
    }
}

#[derive(Debug)]
pub struct Header {
    /// Like `<f4`.
    type_name: String,
    pub is_fortran_order: bool,
    pub shape: Vec<usize>,
    pub data_offset: usize,
}

impl Header {
    pub fn parse(file: &[u8]) -> Result<Self> {
        const TRUNCATED: &str = "the .npy header is truncated";
        ensure!(file.starts_with(MAGIC), "it does not start as a .npy file does");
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
        let descr = field("descr")?;
        ensure!(!descr.starts_with('['), "the array is structured; save its numeric fields as a plain 2-D array");
        let type_name = descr.strip_prefix('\'').and_then(|text| text.split('\'').next());
        let order = field("fortran_order")?;
        ensure!(order.starts_with("True") || order.starts_with("False"), "the .npy header has a damaged fortran_order");
        Ok(Self {
            type_name: type_name.context("the .npy header has a damaged descr")?.to_owned(),
            is_fortran_order: order.starts_with("True"),
            shape: parse_shape(field("shape")?).context("the .npy header has a damaged shape")?,
            data_offset: start + length,
        })
    }

    pub fn element(&self) -> Result<Element> {
        let name = &self.type_name;
        let is_big_endian = name.starts_with('>') || (!name.starts_with('<') && cfg!(target_endian = "big"));
        let code = name.trim_start_matches(['<', '>', '|', '=']);
        let bytes = code.get(1..).and_then(|size| size.parse().ok()).unwrap_or(0);
        let kind = match (code.bytes().next(), bytes) {
            (Some(b'f'), 2 | 4 | 8) => NumberKind::Float,
            // The header does not say which long double it means, so only this CPU's is assumed.
            (Some(b'f'), 16) if cfg!(target_arch = "x86_64") && !is_big_endian => NumberKind::Float,
            (Some(b'i'), 1 | 2 | 4 | 8) => NumberKind::Signed,
            (Some(b'u'), 1 | 2 | 4 | 8) => NumberKind::Unsigned,
            // NumPy has no bfloat16. That of `ml_dtypes` is saved as raw bytes, but unlike those has a byte order.
            (Some(b'V'), 2) if name.starts_with(['<', '>']) => NumberKind::BrainFloat,
            (Some(b'b'), 1) => NumberKind::Bool,
            (Some(b'c'), _) => bail!("the array is complex; save the real and imaginary parts as columns"),
            _ => bail!("the array's type {} is not a real number; convert it with astype(float)", quoted(name)),
        };
        Ok(Element { kind, bytes, is_big_endian })
    }
}

fn parse_shape(text: &str) -> Option<Vec<usize>> {
    let (inside, _) = text.strip_prefix('(')?.split_once(')')?;
    let extents = inside.split(',').map(str::trim).filter(|extent| !extent.is_empty());
    // Python 2 wrote `2L`.
    extents.map(|extent| extent.trim_end_matches('L').parse().ok()).collect()
}
