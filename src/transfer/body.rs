//! The request's body: which options supply it, and how long it is.

use std::ffi::{CStr, CString};
use std::rc::Rc;

use super::{Failure, Form, Transfer};
use crate::curl::options::Opt;
use crate::curl::sys::{self, CURLcode, CURLoption};
use crate::curl::{Fault, Handle};
use crate::host;

const RTSP_WITH_BODY: [u32; 3] =
    [sys::CURL_RTSPREQ_ANNOUNCE, sys::CURL_RTSPREQ_GET_PARAMETER, sys::CURL_RTSPREQ_SET_PARAMETER];

#[derive(Clone, Default)]
pub struct Body {
    upload_size: Option<i64>,
    resume_from: i64,
    /// Whether the options that choose the method have left it at POST with `CURLOPT_POSTFIELDS`.
    is_posted: bool,
    pub is_uploaded: bool,
    is_rtsp: bool,
    may_redirect_to_rtsp: bool,
    /// libcurl is given the form as each transfer begins.
    form: Option<(&'static Opt, Rc<Form>)>,
    /// The options that choose the method, as set since the form was. Giving libcurl the form undoes them.
    since_form: Vec<(CURLoption, i64)>,
}

impl Body {
    #[inline]
    pub fn note_number(&mut self, option: CURLoption, value: i64) {
        match option {
            sys::CURLOPT_INFILESIZE | sys::CURLOPT_INFILESIZE_LARGE => self.upload_size = Some(value),
            sys::CURLOPT_RESUME_FROM | sys::CURLOPT_RESUME_FROM_LARGE => self.resume_from = value.max(0),
            sys::CURLOPT_RTSP_REQUEST => self.is_rtsp = RTSP_WITH_BODY.iter().any(|&it| value == it.into()),
            sys::CURLOPT_REDIR_PROTOCOLS => {
                self.may_redirect_to_rtsp = value & i64::from(sys::CURLPROTO_RTSP) != 0
            }
            sys::CURLOPT_POST
            | sys::CURLOPT_HTTPGET
            | sys::CURLOPT_NOBODY
            | sys::CURLOPT_UPLOAD
            | sys::CURLOPT_PUT => self.note_method(option, value),
            _ => {}
        }
    }

    /// For a text that libcurl has taken.
    #[inline]
    pub fn note_text(&mut self, option: &Opt, text: Option<&CStr>) {
        if let Some(names) = text.filter(|_| option.name == "REDIR_PROTOCOLS_STR") {
            let allows_rtsp =
                |name: &[u8]| name.eq_ignore_ascii_case(b"rtsp") || name.eq_ignore_ascii_case(b"all");
            self.may_redirect_to_rtsp = names.to_bytes().split(|&byte| byte == b',').any(allows_rtsp);
        }
    }

    fn note_method(&mut self, option: CURLoption, value: i64) {
        let leaves_method = value == 0 && matches!(option, sys::CURLOPT_HTTPGET | sys::CURLOPT_NOBODY);
        if !leaves_method {
            self.is_posted = option == sys::CURLOPT_POST && value != 0;
            self.is_uploaded = matches!(option, sys::CURLOPT_UPLOAD | sys::CURLOPT_PUT) && value != 0;
        }
        if self.form.is_some() {
            self.since_form.retain(|&(other, was)| (other, was != 0) != (option, value != 0));
            self.since_form.push((option, value));
        }
    }

    pub fn set_bytes(&mut self, handle: &Handle, bytes: Option<Rc<Vec<u8>>>) -> CURLcode {
        self.note_method(sys::CURLOPT_POST, 1);
        handle.set_body(bytes)
    }

    pub fn set_form(&mut self, handle: &Handle, option: &'static Opt, form: Option<Rc<Form>>) -> CURLcode {
        self.is_posted &= form.is_none();
        self.is_uploaded &= form.is_none();
        if form.is_none() && self.form.is_some() {
            // Clearing the form still makes it a POST, so that is undone too.
            handle.set_mime(None);
            handle.set_number(sys::CURLOPT_POST, 0);
            self.restore_method(handle);
        }
        self.form = form.map(|form| (option, form));
        self.since_form.clear();
        sys::CURLE_OK
    }

    fn restore_method(&self, handle: &Handle) {
        self.since_form.iter().for_each(|&(option, value)| _ = handle.set_number(option, value));
    }

    /// How many bytes of an upload come before those that libcurl announces. `None` if a header of
    /// the host's says otherwise how long the upload is.
    pub fn upload_offset(&self, handle: &Handle) -> Option<i64> {
        let size = if self.is_posted { handle.body_sizes().1 } else { self.upload_size };
        let frames_upload = |line: &CString| {
            let line = String::from_utf8_lossy(&line.as_bytes()[..line.count_bytes().min(80)]);
            let (name, value) = line.split_once(':').unwrap_or_default();
            let repeats_size = size.is_some() && value.trim().parse().ok() == size && self.resume_from == 0;
            (name.eq_ignore_ascii_case("content-length") && !repeats_size)
                || name.eq_ignore_ascii_case("transfer-encoding")
        };
        let is_framed =
            handle.list(sys::CURLOPT_HTTPHEADER).is_some_and(|list| list.lines().iter().any(frames_upload));
        (!is_framed).then_some(self.resume_from)
    }

    /// Whether libcurl reads `CURLOPT_POSTFIELDS`, if the protocol has a request body.
    pub fn has_bytes(&self, handle: &Handle) -> bool {
        (self.is_rtsp || self.is_posted) && handle.body_sizes().0.is_some()
    }

    /// Whether it may go in chunks that libcurl reads by itself, and not through the read callback.
    pub fn may_be_chunked_by_libcurl(&self, handle: &Handle) -> bool {
        self.form.is_some()
            || (self.is_posted && handle.body_sizes().0.is_some() && self.upload_offset(handle).is_none())
    }

    pub fn prepare(&self, transfer: &Transfer) -> Result<(), Failure> {
        if self.is_rtsp && self.is_uploaded && Fault::KeepsUploadSize.is_present() {
            if self.may_redirect_to_rtsp && self.upload_size > Some(0) {
                let why = "this libcurl cannot upload in RTSP while redirects to RTSP are allowed";
                return Err(Failure::new(sys::CURLE_NOT_BUILT_IN, why));
            }
            // In some versions, a 303 in an earlier transfer has half undone this.
            transfer.handle.set_number(sys::CURLOPT_UPLOAD, 1);
        }
        let (length, size) = transfer.handle.body_sizes();
        // RTSP takes a sized body from nowhere else.
        let sizes = length.or(self.is_rtsp.then_some(0)).zip(size).filter(|_| self.is_posted || self.is_rtsp);
        if let Some((length, size)) = sizes.filter(|(length, size)| size > length) {
            let why = format!("CURLOPT_POSTFIELDSIZE is {size}, but CURLOPT_POSTFIELDS has {length} bytes");
            if !transfer.handle.body_size_counts_nul() {
                return Err(Failure::refused(why));
            }
            transfer.later(move |transfer| {
                let warned = host::doubt(&format!("{why}, so a NUL is sent after them"));
                transfer.check(warned, sys::CURLE_ABORTED_BY_CALLBACK);
            });
        }
        let Some((option, form)) = &self.form else { return Ok(()) };
        form.refusal().map_or(Ok(()), |why| Err(Failure::refused(format!("{option} was refused: {why}"))))?;
        form.install(transfer).map(|()| self.restore_method(&transfer.handle))
    }
}
