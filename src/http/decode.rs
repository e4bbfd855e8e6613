//! Undoes a `Content-Encoding`. libcurl could, but does not notice a stream that stops short.

use brotli_decompressor::{Allocator, BrotliDecompressStream, BrotliResult, BrotliState, StandardAlloc};
use zlib_rs::{Inflate, InflateFlush, Status};

use crate::curl::sys;
use crate::os::{check_room, try_zeroed, NoMemory};
use crate::transfer::Failure;

/// The value of `Accept-Encoding`.
pub const ENCODINGS: &[u8] = b"gzip, deflate, br";

/// Each takes memory, and no honest server stacks more.
const MOST_LAYERS: usize = 5;

/// Padding and empty blocks yield nothing for `max_size` to count, and one layer can hide gigabytes of them
/// from the next. So the layers may take in only so much, beyond that many bytes for each byte of the result.
const MOST_WASTE: usize = 1 << 20;
const MOST_INPUT_PER_BYTE: usize = 64;

/// The `BROTLI_DECODER_ERROR_ALLOC_` codes.
const BROTLI_NO_MEMORY: std::ops::RangeInclusive<i32> = -30..=-21;

const WINDOW_BITS: u8 = 15;
const GZIP_WINDOW_BITS: u8 = WINDOW_BITS + 16;

/// The buffer starts at the first size, for the sake of small bodies, and grows to the second.
const BUFFER_SIZES: (usize, usize) = (4 << 10, 64 << 10);

#[derive(Clone, Copy, PartialEq)]
enum Encoding {
    Gzip,
    Deflate,
    Brotli,
}

enum Stream {
    Zlib(Box<Inflate>),
    Brotli(Box<BrotliState<Window, StandardAlloc, StandardAlloc>>),
}

/// Allocates brotli's window, of up to 16 MiB as the server chooses. An empty block means that it cannot.
struct Window;

impl Allocator<u8> for Window {
    type AllocatedMemory = <StandardAlloc as Allocator<u8>>::AllocatedMemory;

    fn alloc_cell(&mut self, size: usize) -> Self::AllocatedMemory {
        if size < BUFFER_SIZES.1 { vec![0; size] } else { try_zeroed(size).unwrap_or_default() }.into()
    }

    fn free_cell(&mut self, _: Self::AllocatedMemory) {}
}

struct Layer {
    encoding: Encoding,
    /// `None` before the first byte, and after the last.
    stream: Option<Stream>,
    has_ended: bool,
    /// What follows the end is not another gzip member, and is ignored as browsers ignore it.
    is_in_padding: bool,
    buffer: Vec<u8>,
}

pub struct Decoder {
    /// The outermost first.
    layers: Vec<Layer>,
    waste: usize,
}

fn failure(why: &str) -> Failure {
    Failure::new(sys::CURLE_BAD_CONTENT_ENCODING, format!("cannot decompress the body: {why}"))
}

impl Decoder {
    /// Takes the values of `Content-Encoding`. `None` if there is nothing to undo, or one is unknown.
    pub fn new<'a>(values: impl Iterator<Item = &'a [u8]>) -> Result<Option<Self>, Failure> {
        let mut layers = Vec::new();
        for name in values.flat_map(|value| value.split(|&byte| byte == b',')) {
            let encoding = match &name.trim_ascii().to_ascii_lowercase()[..] {
                b"" | b"identity" => continue,
                _ if layers.len() == MOST_LAYERS => return Err(failure("it has too many encodings")),
                b"gzip" | b"x-gzip" => Encoding::Gzip,
                b"deflate" => Encoding::Deflate,
                b"br" => Encoding::Brotli,
                _ => return Ok(None),
            };
            let buffer = Vec::new();
            layers
                .insert(0, Layer { encoding, stream: None, has_ended: false, is_in_padding: false, buffer });
        }
        Ok((!layers.is_empty()).then_some(Self { layers, waste: 0 }))
    }

    pub fn write<E: From<Failure>>(
        &mut self,
        data: &[u8],
        sink: &mut dyn FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        write(&mut self.layers, &mut self.waste, data, sink)
    }

    pub fn finish(&self) -> Result<(), Failure> {
        self.layers.iter().all(|layer| layer.has_ended).then_some(()).ok_or_else(|| failure("it stops short"))
    }
}

fn write<E: From<Failure>>(
    layers: &mut [Layer],
    waste: &mut usize,
    mut data: &[u8],
    sink: &mut dyn FnMut(&[u8]) -> Result<(), E>,
) -> Result<(), E> {
    let Some((layer, inner)) = layers.split_first_mut() else {
        *waste = waste.saturating_sub(data.len() * MOST_INPUT_PER_BYTE);
        return sink(data);
    };
    let mut is_full = false;
    while !data.is_empty() || (is_full && !layer.has_ended) {
        layer.buffer.resize(if is_full { BUFFER_SIZES.1 } else { layer.buffer.len().max(BUFFER_SIZES.0) }, 0);
        // Brotli's tables take a few MiB, which the reserve has for one layer.
        check_room(0).map_err(Failure::from)?;
        let (taken, made) = layer.decode(data)?;
        (data, is_full) = (&data[taken..], made == layer.buffer.len());
        *waste += taken;
        if made > 0 {
            write(inner, waste, &layer.buffer[..made], sink)?;
        }
        if *waste > MOST_WASTE {
            return Err(failure("it goes on without any data").into());
        }
    }
    Ok(())
}

impl Layer {
    fn open(&self, first: u8) -> Stream {
        let zlib = |has_header, bits| Stream::Zlib(Box::new(Inflate::new(has_header, bits)));
        // Some servers send each of these three under another's name. No bare stream starts as the other two do.
        match self.encoding {
            Encoding::Brotli => {
                let allocator = StandardAlloc::default();
                Stream::Brotli(Box::new(BrotliState::new_strict(Window, allocator, allocator)))
            }
            _ if first == 0x1F => zlib(true, GZIP_WINDOW_BITS),
            encoding => zlib(encoding == Encoding::Gzip || first & 0x8F == 0x08, WINDOW_BITS),
        }
    }

    /// Returns how many bytes it has taken, and how many it has put in the buffer.
    fn decode(&mut self, data: &[u8]) -> Result<(usize, usize), Failure> {
        if self.has_ended && (self.is_in_padding || self.encoding != Encoding::Gzip || data[0] != 0x1F) {
            self.is_in_padding = true;
            return Ok((data.len(), 0));
        }
        let mut stream = self.stream.take().unwrap_or_else(|| self.open(data[0]));
        let (mut taken, mut made) = (0, 0);
        self.has_ended = match &mut stream {
            Stream::Zlib(zlib) => {
                let before = (zlib.total_in(), zlib.total_out());
                let status = zlib.decompress(data, &mut self.buffer, InflateFlush::NoFlush);
                (taken, made) =
                    ((zlib.total_in() - before.0) as usize, (zlib.total_out() - before.1) as usize);
                status.map_err(|error| failure(zlib.error_message().unwrap_or(error.as_str())))?
                    == Status::StreamEnd
            }
            Stream::Brotli(brotli) => {
                let (left, room, output) = (&mut data.len(), &mut self.buffer.len(), &mut self.buffer);
                match BrotliDecompressStream(left, &mut taken, data, room, &mut made, output, &mut 0, brotli)
                {
                    BrotliResult::ResultFailure if BROTLI_NO_MEMORY.contains(&(brotli.error_code as i32)) => {
                        return Err(NoMemory.into())
                    }
                    BrotliResult::ResultFailure => return Err(failure("it is not brotli")),
                    result => matches!(result, BrotliResult::ResultSuccess),
                }
            }
        };
        self.stream = (!self.has_ended).then_some(stream);
        Ok((taken, made))
    }
}
