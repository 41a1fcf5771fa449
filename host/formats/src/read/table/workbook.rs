//! Transcribes a sheet of an Excel workbook, so that line n is row n.
//!
//! A formula is read as the value that was saved with it. A workbook is a zip of XML files, and its
//! library holds all their distinct texts in memory. So the files are checked against the limits
//! on XML, on expansion and on memory before the library sees them.

use std::fs::File;
use std::io::{self, BufReader};

use anyhow::{Result, ensure};
use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use pramble_core::error::ErrorKind;
use pramble_core::panics;
use pramble_core::text::printable;
use quick_xml::events::BytesStart;
use zip::ZipArchive;

use super::cell::Cell;
use super::fields::{MAX_COLUMNS, unpadded};
use super::transcript::{TextTable, Transcript};
use crate::read::bundle::Choice;
use crate::read::limits::{ReadLimits, Unpacked, guarded, unreadable};
use crate::read::source::Source;
use crate::read::xml::{XmlFormat, read_xml};

/// About what the library keeps for an element outside the rows of the sheets, besides its text.
const BYTES_PER_ELEMENT: u64 = 32;

type Workbook = Xlsx<BufReader<File>>;

pub(super) fn transcribe(mut source: Source, choice: &Choice) -> Result<TextTable> {
    check_limits(&mut source)?;
    let file = BufReader::new(source.seekable()?);
    let name = &source.name;
    let mut workbook = guarded(name, || Ok(Workbook::new(file)?))?;

    let sheets = workbook.sheets_metadata().to_vec();
    let mut filled = Vec::new();
    for (at, sheet) in sheets.iter().enumerate() {
        let is_shown = sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible;
        if is_shown && guarded(name, || has_cells(&mut workbook, &sheet.name))? {
            filled.push(at);
        }
    }
    let names: Vec<_> = sheets.into_iter().map(|sheet| sheet.name).collect();
    let sheet = &names[choice.pick_sheet(name, &names, &filled)?];

    let mut transcript = Transcript::new(name, &source.origin)?;
    let mut cells = guarded(name, || Ok(workbook.worksheet_cells_reader(sheet)?))?;
    let mut row = 0;
    let mut width = 0;
    while let Some(cell) = guarded(name, || Ok(cells.next_cell()?))? {
        let value = value_of(cell.get_value());
        if matches!(value, Cell::Blank) {
            continue;
        }
        let (own_row, column) = cell.get_position();
        while row < own_row {
            transcript.end_row(if transcript.cells > 0 { width } else { 0 })?;
            row += 1;
        }

        let column = column as usize;
        ensure!(
            own_row == row && (transcript.cells..MAX_COLUMNS).contains(&column),
            "the cells of {name} are out of order; save it again"
        );
        while transcript.cells < column {
            transcript.push(&Cell::Blank)?;
        }
        transcript.push(&value)?;
        width = width.max(transcript.cells);
    }
    transcript.end_row(width)?;

    transcript.finish(None)
}

fn has_cells(workbook: &mut Workbook, sheet: &str) -> Result<bool> {
    let mut cells = workbook.worksheet_cells_reader(sheet)?;
    while let Some(cell) = cells.next_cell()? {
        if *cell.get_value() != DataRef::Empty {
            return Ok(true);
        }
    }
    Ok(false)
}

fn value_of<'a>(value: &'a DataRef) -> Cell<'a> {
    let owned = |text: String| Cell::Text(text.into_bytes().into());
    match value {
        DataRef::Empty => Cell::Blank,
        &DataRef::Int(integer) => Cell::Integer(integer.into()),
        &DataRef::Float(real) => Cell::Real(real),
        DataRef::SharedString(text) => Cell::of_text(unpadded(text.as_bytes())),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            Cell::of_text(unpadded(text.as_bytes()))
        }
        DataRef::Bool(value) => owned(value.to_string()),
        DataRef::Error(error) => owned(error.to_string()),
        DataRef::DateTime(time) => {
            let parts = panics::contain(|| time.to_ymd_hms_milli());
            let (year, month, day, hour, minute, second, _) = parts.unwrap_or_default();
            owned(format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}"))
        }
    }
}

/// Reads through every XML file in the workbook, and fails if one is past a limit.
fn check_limits(source: &mut Source) -> Result<()> {
    let file = BufReader::new(source.seekable()?);
    let name = &source.name;
    let mut zip = guarded(name, || Ok(ZipArchive::new(file)?))?;
    let mut meter = Meter { limits: &source.origin.limits, held: 0, in_row: 0 };
    for index in 0..zip.len() {
        let member = guarded(name, || Ok(zip.name_for_index(index).transpose()?))?;
        let member = printable(&member.unwrap_or_default());
        let decoder = zip.by_index(index).map_err(|error| unreadable(name, error))?;
        let mut bytes = Unpacked { decoder, expansion: source.origin.expansion.clone() };
        if [".xml", ".rels"].iter().any(|ending| member.to_lowercase().ends_with(ending)) {
            read_xml(&format!("{name}/{member}"), bytes, &mut meter)?;
        } else {
            guarded(name, || Ok(io::copy(&mut bytes, &mut io::sink())?))?;
        }
    }
    Ok(())
}

/// Adds up what the library would hold of the XML.
struct Meter<'a> {
    limits: &'a ReadLimits,
    /// The bytes outside the rows of the sheets.
    held: u64,
    /// The bytes of the present row.
    in_row: u64,
}

/// What the library does with an element.
#[derive(Clone, Copy, PartialEq)]
enum Keeping {
    Held,
    /// It is, or lies in, a row of a sheet or another list that the library does not hold.
    Passing,
}

impl Meter<'_> {
    fn add(&mut self, bytes: u64, keeping: Keeping) -> Result<()> {
        match keeping {
            Keeping::Held => self.held += bytes,
            Keeping::Passing => self.in_row += bytes,
        }
        let Err(error) = self.limits.check_memory("its text so far", self.held + self.in_row)
        else {
            return Ok(());
        };
        Err(ErrorKind::Limit.error(format!("{error} or more; or save the sheet as CSV")))
    }
}

impl XmlFormat for Meter<'_> {
    type Element = Keeping;

    fn start(&mut self, element: &BytesStart, open: &mut [Keeping]) -> Result<Keeping> {
        let is_in_row = open.last() == Some(&Keeping::Passing);
        // Cells also stand in the chain of calculations, and records in the cache of a pivot table.
        let starts_row =
            matches!((open.len(), element.local_name().as_ref()), (2, "row") | (1, "c" | "r"));
        if starts_row {
            self.in_row = 0;
        }
        let keeping = if is_in_row || starts_row { Keeping::Passing } else { Keeping::Held };
        self.add(BYTES_PER_ELEMENT + element.len() as u64, keeping)?;
        Ok(keeping)
    }

    fn text(&mut self, text: &str, keeping: &mut Keeping) -> Result<()> {
        self.add(text.trim().len() as u64, *keeping)
    }

    fn end(&mut self, _: Keeping, _: &mut [Keeping]) -> Result<()> {
        Ok(())
    }
}
