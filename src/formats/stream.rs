//! A file's bytes: from a path or standard input, unpacked, and decoded if they are text.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::files::STDIN;
use crate::limits;
use crate::progress::Progress;
use crate::storage::scratch;

const PEEK_BYTES: u64 = 512;
const BUFFER_BYTES: usize = 1 << 18;

pub type Reader = Box<dyn Read + Send>;

pub struct Stream {
    /// The first bytes, which `reader` still has too.
    pub magic: Vec<u8>,
    pub reader: Reader,
    /// The file, if it holds these very bytes.
    file: Option<File>,
}

impl Stream {
    pub fn open(path: &Path, progress: &Progress) -> Result<Self> {
        let (reader, file): (Reader, _) = if path == Path::new(STDIN) {
            (Box::new(io::stdin()), None)
        } else {
            let file = File::open(path)?;
            (Box::new(file.try_clone()?), file.metadata()?.is_file().then_some(file))
        };
        let bytes = file.as_ref().map(File::metadata).transpose()?.map(|found| found.len());
        let raw =
            Self::peek(Box::new(progress.bytes(bytes, format!("reading {}", path.display())).wrap_read(reader)), file)?;
        let buffered = |reader| BufReader::with_capacity(BUFFER_BYTES, reader);
        let unpacked = match raw.magic[..] {
            [0x1f, 0x8b, 8, ..] => {
                Unpacked(Box::new(flate2::bufread::MultiGzDecoder::new(buffered(raw.reader))), "gzip")
            }
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                Unpacked(Box::new(zstd::Decoder::with_buffer(buffered(raw.reader))?), "zstd")
            }
            [b'B', b'Z', b'h', _, b'1', b'A', ..] | [0xfd, b'7', b'z', b'X', b'Z', ..] => {
                bail!("bzip2 and xz are not read; unpack the file, or pipe it in and name it -")
            }
            _ => return Ok(raw),
        };
        Self::peek(Box::new(unpacked), None)
    }

    pub fn peek(mut reader: Reader, file: Option<File>) -> Result<Self> {
        let mut magic = Vec::new();
        reader.by_ref().take(PEEK_BYTES).read_to_end(&mut magic)?;
        Ok(Self { reader: Box::new(Cursor::new(magic.clone()).chain(reader)), magic, file })
    }

    /// Whether any part can be reached without reading what comes before it.
    pub fn is_plain_file(&self) -> bool {
        self.file.is_some()
    }

    pub fn into_file(self) -> Result<File> {
        self.file.map_or_else(|| spool(self.reader), Ok)
    }

    /// UTF-16 and named encodings become UTF-8. Other bytes stay, as numbers are ASCII in them all.
    pub fn into_text(self, encoding: Option<&str>) -> Result<Reader> {
        let named = |name: &str| {
            Encoding::for_label(name.as_bytes())
                .with_context(|| format!("--encoding {name:?} is not known; try utf-8, utf-16le or windows-1252"))
        };
        ensure!(
            !matches!(self.magic[..], [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..]),
            "UTF-32 is not read; save the file as UTF-8"
        );
        let encoding = encoding.map(named).transpose()?.or_else(|| unmarked_utf16(&self.magic));
        if encoding.is_none() && Encoding::for_bom(&self.magic).is_none() {
            let controls = self.magic.iter().filter(|byte| matches!(byte, 0..=8 | 14..=25)).count();
            ensure!(
                controls <= 1 + self.magic.len() / 16,
                "this is neither text nor .npy, .npz, Parquet, .fvecs or .bvecs"
            );
            return Ok(self.reader);
        }
        let mut builder = encoding_rs_io::DecodeReaderBytesBuilder::new();
        Ok(Box::new(
            builder.encoding(encoding).utf8_passthru(true).strip_bom(true).bom_override(true).build(self.reader),
        ))
    }
}

/// Mostly ASCII text in UTF-16 has a zero in every other byte.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let pairs = start.as_chunks::<2>().0;
    let ascii_at = |side: usize| {
        pairs.iter().filter(|pair| pair[1 - side] == 0 && (9..127).contains(&pair[side])).count() * 4 > pairs.len() * 3
    };
    [UTF_16LE, UTF_16BE].into_iter().enumerate().find(|&(side, _)| ascii_at(side)).map(|(_, encoding)| encoding)
}

/// Copies a stream to a nameless file.
pub fn spool(mut reader: impl Read) -> Result<File> {
    let mut file = scratch::file()?;
    match io::copy(&mut reader, &mut file) {
        Err(error) if error.kind() == io::ErrorKind::StorageFull => Err(error).with_context(scratch::cannot_write),
        copied => Ok(copied.map(|_| file)?),
    }
}

/// A decompressor whose errors say what they mean.
struct Unpacked(Reader, &'static str);

impl Read for Unpacked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0
            .read(buffer)
            .map_err(|error| io::Error::other(format!("the {} data is truncated or damaged ({error})", self.1)))
    }
}

/// UTF-8, or else the code page that Windows uses in the West.
pub fn decode(bytes: &[u8]) -> String {
    str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned(), str::to_owned)
}

/// A text file as UTF-8, without a byte-order mark.
pub fn text_of(path: &Path) -> Result<Reader> {
    Stream::peek(Box::new(File::open(path)?), None)?.into_text(None)
}

/// A config or the like, however an editor saved it; and whether its code page was a guess.
pub fn document(path: &Path) -> Result<(String, bool)> {
    let read = || -> Result<_> {
        let mut bytes = Vec::new();
        text_of(path)?.take(limits::CONFIG_BYTES + 1).read_to_end(&mut bytes)?;
        ensure!(bytes.len() as u64 <= limits::CONFIG_BYTES, "it is larger than {} bytes", limits::CONFIG_BYTES);
        Ok((decode(&bytes).replace("\r\n", "\n").replace('\r', "\n"), str::from_utf8(&bytes).is_err()))
    };
    read().with_context(|| format!("cannot read {}", path.display()))
}
