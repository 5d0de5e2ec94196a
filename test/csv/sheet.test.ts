import { zipSync } from "fflate";
import { expect, test } from "vitest";
import {
  choiceCell,
  datedCell,
  fingerprintCell,
  nameCell,
  namesCell,
  numberCell,
  yesOrNoCell,
} from "../../src/csv/cells.js";
import { readSheet } from "../../src/csv/sheet.js";

const COLUMNS = {
  venID: { headers: ["name", "VEN ID"], required: true, read: nameCell },
  groups: { headers: ["groups"], read: namesCell },
};
const read = (content, encoding?) => readSheet(Buffer.from(content), COLUMNS, encoding);
const rowsOf = (...given) => read(...given).rows.map(({ row }) => row);

const PLAIN = 'name,groups\nCafé €,"north, south"\ndairy,\n';
const utf16 = (text) => Buffer.from(text, "utf16le");

test.each(
  Object.entries({
    commas: PLAIN,
    "semicolons, with a bare comma in a cell": "name;groups\r\nCafé €;north, south\r\ndairy;\r\n",
    "tabs and carriage returns": 'name\tgroups\r"Café €"\tnorth;south\r"dairy"\t',
    "a BOM": `\ufeff${PLAIN}`,
    "a no-break space": PLAIN.replace(" €", "\u00a0€"),
    "separate accents": PLAIN.normalize("NFD"),
    "UTF-16": utf16(`\ufeff${PLAIN}`),
    "UTF-16 without a BOM": utf16(PLAIN),
    "big-endian UTF-16": utf16(`\ufeff${PLAIN}`).swap16(),
    "Windows-1252": Buffer.from(PLAIN.replace("€", "\x80"), "latin1"),
    "a sep= line": "sep=:\nname:groups\nCafé €:north;south\ndairy:\n",
    "other spellings and another order": ' GROUPS , "ven_id"\n"north\nsouth" , Café €\n,dairy\n',
    "titles that have quotes and a header's word": `The "new" sites; 5" pipes\nName,Fleet 2030\n,\n${PLAIN}\n,,\n`,
  }),
)("a sheet is read with %s", (_, content) => {
  expect(rowsOf(content)).toEqual([{ venID: "Café €", groups: ["north", "south"] }, { venID: "dairy" }]);
});

test("each fault has the line on which its row starts, past quoted line breaks and empty rows", () => {
  const lines = [
    '"Two-line',
    'title"',
    "name,groups,notes",
    'a,,"x',
    "",
    'y"',
    "",
    ",g,",
    "b,g,,more",
    "Total: 2",
    "#N/A,",
  ];
  const { rows, faults, notes } = read([...lines, "name,groups,notes", "c,"].join("\r\n"));
  expect(rows.map(({ line }) => line)).toEqual([4, 13]);
  expect(faults).toEqual([
    { line: 8, column: "name", message: "It is empty." },
    { line: 9, message: expect.stringContaining("4 cells") },
    { line: 10, message: expect.stringContaining("one cell") },
    { line: 11, column: "name", message: expect.stringContaining("formula's error") },
    { line: 12, message: expect.stringContaining("repeats the header") },
  ]);
  expect(notes).toEqual([expect.stringContaining("line 3"), 'Unknown columns are passed over: "notes".']);
});

test("under a header of one cell, a separator is not taken for a part of a name", () => {
  expect(read('name\na;north\n"b;c"\n')).toMatchObject({ faults: [{ line: 2 }], rows: [{ row: { venID: "b;c" } }] });
});

test("an assumed encoding is shown with a word, and another can be named", () => {
  const bytes = Buffer.from("name\nPlze\xf2\n", "latin1");
  expect(read(bytes).notes).toEqual([expect.stringContaining('line 2 reads "Plzeò"')]);
  expect(read(bytes, "windows-1250")).toMatchObject({ rows: [{ row: { venID: "Plzeň" } }], notes: [] });
  expect(() => read(bytes, "klingon")).toThrow('"klingon" is unknown');
});

test.each([
  ["a workbook", zipSync({ "xl/workbook.xml": new Uint8Array(9) }), /\.xlsx.*Save it as/],
  ["nothing", "\n,,\n", /empty/],
  ["only a header", "name,groups\n", /no row below/],
  ["no header", "a,north\n", /No header names the column "name". Line 1 has "a", "north"/],
  ["two columns for the name", "Name,VEN ID\na,b\n", /"Name" and "VEN ID" could each be/],
  ["an open quote", 'name,groups\na,\nb,"x\nc,\n', /Line 3: A quote is never closed/],
  ["an open quote that would swallow a row", 'name,notes\na,"x\nb,"y"\n', /Line 2: A quote is out of place/],
  ["Cyrillic in a code page", Buffer.from("name\n\xcc\xee\xf1\xea\xe2\xe0\n", "latin1"), /line 2.*--encoding/],
  ["two encodings", Buffer.from("name\nCaf\xe9\nCaf\xc3\xa9\n", "latin1"), /line 3.*--encoding/],
])("a file with %s is refused, with the cause", (_, content, cause) => {
  expect(() => read(content)).toThrow(cause);
});

test.each(["1.23457E+19", "1,23457E+19", "1E+19", "12345678901234500000", "234567890123456789"])(
  "the fingerprint %s is one that a spreadsheet has made a number of",
  (cell) => expect(() => fingerprintCell(cell)).toThrow("digits may be lost"),
);

test("a fingerprint of digits that was kept as text is taken", () => {
  const digits = "12345678901234567890";
  expect([digits, `'${digits}`, `="${digits}"`].map(fingerprintCell)).toEqual([digits, digits, digits]);
  expect(fingerprintCell("12:34:56:78:90:12:34:50:00:00")).toBe("12345678901234500000");
});

test("flags and choices are read in any case, and anything else is refused", () => {
  expect(["TRUE", "Yes", "WAHR", "no", "0"].map(yesOrNoCell)).toEqual([true, true, true, false, false]);
  expect(() => yesOrNoCell("maybe")).toThrow("neither yes nor no");
  expect(choiceCell(["xmpp", "http-pull"])("HTTP pull")).toBe("http-pull");
  expect(() => choiceCell(["xmpp", "http-pull"])("http")).toThrow("not one of xmpp, http-pull");
});

test("a date or a number is read in any form that has one meaning", () => {
  const dates = ["2030/7/13", "13.07.2030", "7/13/2030", "13/7/2030", "13 Jul 2030", "13-JUL-2030", "July 13, 2030"];
  expect(new Set(dates.map((date) => datedCell(`${date} 16:00`)))).toEqual(new Set(["2030-07-13 16:00"]));
  expect(["-0,125", "−.125", "($0.125)", "－０．１２５", "-1.25E-1"].map(numberCell)).toEqual(Array(5).fill(-0.125));
  expect(() => numberCell("1,500")).toThrow("could be 1.500 or 1500");
  expect(() => datedCell("47677.5")).toThrow("a spreadsheet's count of days");
});
