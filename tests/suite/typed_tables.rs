//! Parquet, Arrow and workbooks, whose cells have types.

use std::sync::Arc;

use arrow_array::types::{ArrowPrimitiveType, Decimal256Type, Float16Type, Int8Type};
use arrow_array::*;
use arrow_ipc::CompressionType;
use arrow_ipc::writer::{FileWriter, IpcWriteOptions, StreamWriter};

use crate::bundles::zip;
use crate::support::{Scratch, values};

fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter(columns).unwrap()
}

fn integers(cells: &[i64]) -> ArrayRef {
    Arc::new(Int64Array::from(cells.to_vec()))
}

/// The batch as Parquet, as a compressed Arrow file, and as an Arrow stream.
fn encodings(batch: &RecordBatch) -> [Vec<u8>; 3] {
    let mut parquet =
        parquet::arrow::ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    parquet.write(batch).unwrap();
    let lz4 = IpcWriteOptions::default().try_with_compression(Some(CompressionType::LZ4_FRAME));
    let mut file =
        FileWriter::try_new_with_options(Vec::new(), &batch.schema(), lz4.unwrap()).unwrap();
    file.write(batch).unwrap();
    let mut stream = StreamWriter::try_new(Vec::new(), &batch.schema()).unwrap();
    stream.write(batch).unwrap();
    [parquet.into_inner().unwrap(), file.into_inner().unwrap(), stream.into_inner().unwrap()]
}

#[track_caller]
fn reads_as(batch: RecordBatch, options: &str, expected: &str) {
    for bytes in encodings(&batch) {
        assert_eq!(Scratch::with("graph", bytes).arcs(&format!("graph {options}")), expected);
    }
}

#[test]
fn ids_of_every_type() {
    let scaled = Decimal128Array::from(vec![12_345_678_901_234_567 * 10i128.pow(18)]);
    let inner = batch([("id", integers(&[4]))]);
    for (ids, options, id) in [
        (
            Arc::new(scaled.with_precision_and_scale(38, 18).unwrap()) as ArrayRef,
            "",
            "12345678901234567",
        ),
        (Arc::new(UInt64Array::from(vec![u64::MAX])), "", "18446744073709551615"),
        (Arc::new(Float32Array::from(vec![3.0])), "", "3"),
        (
            Arc::new(FixedSizeBinaryArray::try_from_iter([[0xab, 1]].into_iter()).unwrap()),
            "",
            "ab01",
        ),
        (Arc::new(StringViewArray::from(vec!["1.0"])), "", "1.0"),
        (Arc::new(DictionaryArray::<Int8Type>::from_iter(["ann"])), "", "ann"),
        (Arc::new(StructArray::from(inner)), "--source-column from.id --target-column to", "4"),
    ] {
        reads_as(batch([("to", integers(&[2])), ("from", ids)]), options, &format!("{id}>2:1"));
    }
}

#[test]
fn weights_of_every_type() {
    type Half = <Float16Type as ArrowPrimitiveType>::Native;
    type Wide = <Decimal256Type as ArrowPrimitiveType>::Native;
    let wide = Decimal256Array::from(vec![Wide::from_i128(-250)]).with_precision_and_scale(50, 2);
    for (weights, weight) in [
        (Arc::new(Float16Array::from(vec![Half::from_f32(0.5)])) as ArrayRef, "0.5"),
        (Arc::new(BooleanArray::from(vec![false])), "0"),
        (Arc::new(wide.unwrap()), "-2.5"),
    ] {
        let table = batch([("u", integers(&[1])), ("v", integers(&[2])), ("weight", weights)]);
        reads_as(table, "", &format!("1>2:{weight}"));
    }
}

#[test]
fn the_rules_of_text_hold() {
    let table = batch([
        ("at", Arc::new(Date32Array::from(vec![19_000, 19_001, 19_002]))),
        ("payer", Arc::new(Int32Array::from(vec![Some(1), Some(2), None]))),
        ("payee", integers(&[2, 3, 9])),
        ("Type", Arc::new(StringArray::from(vec!["Undirected", "Directed", ""]))),
    ]);
    reads_as(table, "", "1>2:1 2>1:1 2>3:1");
}

#[test]
fn vertices_and_values_come_from_them_too() {
    let table = batch([
        ("name", Arc::new(StringArray::from(vec!["#one", "a \"two\""]))),
        ("key", integers(&[1, 2])),
        ("value", Arc::new(Float64Array::from(vec![0.5, 4.0]))),
    ]);
    let scratch = Scratch::with("graph", "1 2\n2 1\n");
    for bytes in encodings(&table) {
        scratch.write("table", bytes);
        let labelled = scratch.run("run wcc graph --vertices table --labels").succeeds();
        assert_eq!(labelled, "id\tcomponent\tlabel\n1\t1\t#one\n2\t1\t\"a \"\"two\"\"\"\n");
        let product = scratch.run("run spmv graph -p vector=table").succeeds();
        assert_eq!(values(&product).concat(), [4.0, 0.5]);
    }
}

#[test]
fn a_result_in_arrow_reads_back() {
    let scratch = Scratch::with("graph", "a é 0.1\né b 3\n");
    scratch.run("run @edges graph -o edges.arrow").succeeds();
    assert_eq!(scratch.arcs("edges.arrow"), "a>é:0.1 é>b:3");

    scratch.run("run bfs graph -p source=é -o depths.feather").succeeds();
    let file = std::fs::File::open(scratch.path("depths.feather")).unwrap();
    let depths =
        arrow_ipc::reader::FileReader::try_new(file, None).unwrap().next().unwrap().unwrap();
    assert_eq!(&*depths["depth"], &Int64Array::from(vec![None, Some(1), Some(0)]) as &dyn Array);
}

#[test]
fn a_batch_of_arrow_must_fit_the_budget() {
    let ids = integers(&Vec::from_iter((0..1 << 20).map(|row| row % 1024)));
    let [_, compressed, _] = encodings(&batch([("u", ids.clone()), ("v", ids)]));
    let scratch = Scratch::with("graph", compressed);
    scratch.run("info graph --memory 48M --threads 1").fails(4, &["a batch", "needs --memory"]);
    assert_eq!(scratch.info("graph --memory 80M --threads 1")["edges"], 1024);
}

#[test]
fn a_page_that_fails_its_checksum_is_refused() {
    // pyarrow wrote it, with `write_page_checksum=True`. The weights are 1.5 and 2.5.
    let mut bytes = include_bytes!("../fixtures/page-checksums.parquet").to_vec();
    assert_eq!(Scratch::with("graph", &bytes).arcs("graph"), "1>2:1.5 2>3:2.5");
    let weight = bytes.windows(8).position(|window| window == 2.5f64.to_le_bytes()).unwrap();
    bytes[weight + 6] ^= 1;
    Scratch::with("graph", bytes).run("info graph").fails(1, &["damaged", "checksum"]);
}

/// A workbook with these sheets. A row is its cells with commas between them.
fn workbook(sheets: &[(&str, &[&str])]) -> Vec<u8> {
    let mut names = String::new();
    let mut links = String::new();
    let mut files = Vec::new();
    for (at, (name, rows)) in sheets.iter().enumerate() {
        names += &format!("<sheet name='{name}' sheetId='{at}' r:id='r{at}'/>");
        links += &format!(
            "<Relationship Id='r{at}' Type='http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet' Target='worksheets/{at}.xml'/>"
        );
        let mut sheet = String::new();
        for (row, cells) in (1..).zip(*rows) {
            sheet += &format!("<row r='{row}'>");
            for (column, cell) in ('A'..).zip(cells.split(',')).filter(|(_, cell)| !cell.is_empty())
            {
                sheet += &match cell.parse::<f64>() {
                    Ok(_) => format!("<c r='{column}{row}'><v>{cell}</v></c>"),
                    Err(_) => {
                        format!("<c r='{column}{row}' t='inlineStr'><is><t>{cell}</t></is></c>")
                    }
                };
            }
            sheet += "</row>";
        }
        files.push((
            format!("xl/worksheets/{at}.xml"),
            format!("<worksheet><sheetData>{sheet}</sheetData></worksheet>"),
        ));
    }
    files.extend([
        ("[Content_Types].xml".into(), "<Types/>".into()),
        ("_rels/.rels".into(), "<Relationships><Relationship Id='r' Type='http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument' Target='xl/workbook.xml'/></Relationships>".into()),
        ("xl/workbook.xml".into(), format!("<workbook><sheets>{names}</sheets></workbook>")),
        ("xl/_rels/workbook.xml.rels".into(), format!("<Relationships>{links}</Relationships>")),
    ]);
    zip(&Vec::from_iter(files.iter().map(|(name, text)| (name.as_str(), text.as_bytes()))))
}

#[test]
fn a_sheet_is_read_as_its_csv_would_be() {
    let edges = &["Flights in May", "", ",To,From,Cost", ",2,1,0.5", ",3.0,2,7", ",,4,"][..];
    let nodes = &["Id,Label", "9,Oslo"][..];
    let scratch = Scratch::with("book", workbook(&[("Empty", &[]), ("May", edges)]));
    assert_eq!(scratch.arcs("book"), "1>2:0.5 2>3:7");

    scratch.write("book", workbook(&[("Nodes", nodes), ("Edges", edges)]));
    assert_eq!(scratch.info("book --vertices book")["vertices"], 5);

    scratch.write(
        "book",
        workbook(&[("May", edges), ("June", &["u,v", "1,2", "123456789012345000,2"])]),
    );
    scratch.run("info book").fails(1, &["--sheet", "`May`, `June`"]);
    assert_eq!(scratch.arcs("book --sheet may"), "1>2:0.5 2>3:7");
    scratch.run("info book --sheet June").fails(1, &["book, line 3", "rounded"]);
}

#[test]
fn the_texts_of_a_workbook_must_fit_the_budget() {
    let texts = format!("<sst>{}</sst>", "<si><t>a</t></si>".repeat(200_000));
    let book =
        zip(&[("[Content_Types].xml", b"<Types/>"), ("xl/sharedStrings.xml", texts.as_bytes())]);
    Scratch::with("book", book)
        .run("info book --memory 40M --threads 1")
        .fails(4, &["--memory", "CSV"]);
}
