// What the VTN relies on, and so what both databases must do.
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { COLUMNS } from "../../src/store/sql/columns.js";
import { migrate } from "../../src/store/sql/migrations.js";
import { connectPostgres } from "../../src/store/sql/postgres/connect.js";
import { openPostgresStore } from "../../src/store/sql/postgres/postgres.js";
import { connectSqlite, openSqliteStore } from "../../src/store/sql/sqlite.js";
import { newDatabase, withPostgres } from "../support/postgres.js";
import { temporaryDirectory } from "../support/temporary.js";

const ven = (venID, more = {}) => ({ table: "vens", row: { venID, fingerprint: "ab", enrolledAt: 2 ** 45, ...more } });
const EVENT = { content: { a: ["é"] }, audience: { all: true }, version: 0, cancelled: true, createdAt: 1, size: 1 };
const event = (eventID, more = {}) => ({ table: "events", row: { eventID, ...EVENT, closed: false, ...more } });
const eventIDs = (rows) => rows.map(({ eventID }) => eventID);
const point = { venID: "a", reportSpecifierID: "s", rID: "p", forecast: false, receivedAt: 9 };
const VARIED = [
  { ...point, start: 1, value: 0, reportName: "TELEMETRY_USAGE", unit: "kW", resourceID: "pump" },
  {
    ...point,
    start: 2,
    length: 60_000,
    value: -1.5,
    quality: "Quality Good - Non Specific",
    confidence: 0,
    accuracy: 0.5,
  },
  { ...point, start: 3, status: { oadrOnline: true }, reportName: "x-other", unit: "W" },
  { ...point, start: 4, feed: "<feed/>", reportName: "TELEMETRY_USAGE", unit: "kW", resourceID: "pump" },
  { ...point, start: 1, value: 7, forecast: true },
];
const readings = (rows) => rows.map((row) => ({ table: "readings", row }));

const ENGINES = {
  SQLite: {
    isThere: true,
    newPlace: async () => join(temporaryDirectory(), "vtn.db"),
    open: openSqliteStore,
    async connect(file, format) {
      const db = connectSqlite(file);
      await migrate(db, format);
      return db;
    },
  },
  PostgreSQL: {
    isThere: withPostgres("the store contract on PostgreSQL"),
    // Its own order of text is not that of the bytes.
    newPlace: () => newDatabase("template template0 locale_provider icu icu_locale 'en-US'"),
    open: openPostgresStore,
    connect: async (url, format) => (await connectPostgres(url, format)).db,
  },
};

for (const [name, engine] of Object.entries(ENGINES)) {
  describe.runIf(engine.isThere)(`the store contract, on ${name}`, () => {
    async function open(place = undefined) {
      const store = await engine.open(place ?? (await engine.newPlace()));
      onTestFinished(() => store.close());
      return store;
    }

    async function afterReopening(changes) {
      const place = await engine.newPlace();
      const first = await engine.open(place);
      await first.write(changes).finally(() => first.close());
      return open(place);
    }

    async function fromFormat(format, fill) {
      const place = await engine.newPlace();
      const db = await engine.connect(place, format);
      await fill(db).finally(() => db.destroy());
      return place;
    }

    test("what was written is there after reopening, with text, flags and JSON as they were", async () => {
      const changes = [ven(`'); drop table vens; -- $1 \\ 😀`), event("007", { content: { text: "\0\ud800" } })];
      expect(await (await afterReopening(changes)).load()).toEqual(changes);
    });

    test("every column of every table keeps its value, and each row can be removed", async () => {
      const store = await open();
      const values = { text: "é", number: 200, flag: true, json: { a: [0.1, null] } };
      for (const [table, columns] of Object.entries(COLUMNS)) {
        const row = Object.fromEntries(Object.entries(columns).map(([column, kind]) => [column, values[kind]]));
        await store.write([{ table, row }]);
        expect(await store.find(table, row), table).toEqual([row]);
        await store.write([{ table, row, remove: true }]);
        expect(await store.find(table, {}), table).toEqual([]);
      }
    });

    test("numbers come back exactly, and text that no key has finds nothing", async () => {
      const times = [0, -1, 0.1 + 0.2, 1766672000123.5, 2 ** 53 - 1];
      const store = await afterReopening(times.map((enrolledAt, index) => ven(`v${index}`, { enrolledAt })));
      expect((await store.find("vens", {})).map(({ enrolledAt }) => enrolledAt)).toEqual(times);
      expect(await store.find("vens", { venID: "\0" })).toEqual([]);
    });

    test("writes that share a transaction keep their order", async () => {
      const store = await open();
      const removal = (venID) => ({ ...ven(venID), remove: true });
      const writes = [[ven("a"), ven("b")], [removal("a"), removal("b")], [ven("b", { commonName: "again" })]];
      await Promise.all(writes.map((changes) => store.write(changes)));
      expect(await store.find("vens", {})).toEqual([ven("b", { commonName: "again" }).row]);
    });

    test("a list's entries come in the order of their IDs' bytes, are found by age, and are counted", async () => {
      const entry = (list, id, at) => ({ table: "entries", row: { list, id, at, body: { text: `\0${id}` } } });
      const own = [entry("q/a", "B", 2 ** 45), entry("q/a", "a", 5), entry("q/a", "a-1", 7)];
      const others = ["q", "q/B", "q/é%", "q0", "Q/a"].map((list) => entry(list, "a", 1));
      const store = await afterReopening([...others, ...own.toReversed(), own[0]]);
      const rows = own.map(({ row }) => row);
      expect(await store.load()).toEqual([]);
      expect(await store.entries("q/a", "", 2)).toEqual(rows.slice(0, 2));
      expect(await store.entries("q/a", "a", 2)).toEqual(rows.slice(2));
      expect(await store.entriesBefore("q/a", 7, 10)).toEqual(["a"]);
      expect(await store.entriesBefore("q/a", Number.MAX_SAFE_INTEGER, 2)).toHaveLength(2);
      expect(await store.lists("q/")).toEqual([
        { list: "q/B", count: 1, oldest: 1 },
        { list: "q/a", count: 3, oldest: 5 },
        { list: "q/é%", count: 1, oldest: 1 },
      ]);
      await store.write(own.map((change) => ({ ...change, remove: true })));
      expect([await store.lists("q/a"), await store.lists("q_")]).toEqual([[], []]);
    });

    test("a write is stored whole or not at all, and the next one works", async () => {
      const store = await open();
      const many = Array.from({ length: 1000 }, (_, index) => ven(`site-${index}`));
      await expect(store.write([...many, ven("last", { fingerprint: undefined })])).rejects.toThrow(/null/i);
      expect(await store.load()).toEqual([]);
      await store.write(many);
      await store.probe();
      expect(await store.load()).toHaveLength(1000);
    });

    test("a write that is no longer current is refused alone", async () => {
      const store = await open();
      const outcomes = await Promise.allSettled([
        store.write([ven("a")], () => false),
        store.write([ven("b")], () => true),
      ]);
      expect(outcomes.map(({ status }) => status)).toEqual(["rejected", "fulfilled"]);
      expect(await store.load()).toEqual([ven("b")]);
    });

    test("a closed event is left out of the working set with its rows, and is still found", async () => {
      const copy = (eventID) => ({
        table: "copies",
        row: { venID: "a", eventID, modificationNumber: 0, state: "live" },
      });
      const store = await afterReopening([
        event("open"),
        copy("open"),
        event("over", { closed: true, closedAt: 9 }),
        copy("over"),
      ]);
      expect(await store.load()).toEqual([event("open"), copy("open")]);
      expect(await store.find("copies", { eventID: "over" })).toEqual([copy("over").row]);
      expect(eventIDs(await store.eventsClosedAfter(8, 1))).toEqual(["over"]);
      expect([await store.eventsClosedAfter(9, 1), await store.eventsClosedAfter(8, 0)]).toEqual([[], []]);
    });

    test("events and audit entries are paged in the order of their bytes", async () => {
      const entry = (entryID, token) => ({
        table: "audit",
        row: { entryID, at: 1, token, address: "", operation: "", path: "" },
      });
      const ids = ["é", "b", "a", "_", "B"];
      const store = await afterReopening([
        ...ids.map((each) => event(each, { horizon: each === "a" ? 5 : undefined })),
        ...ids.map((each) => entry(each, each === "a" ? "x" : "y")),
      ]);
      const first = await store.recentEvents(2);
      expect(eventIDs([...first, ...(await store.recentEvents(9, { after: first[1] }))])).toEqual(ids);
      expect(eventIDs(await store.recentEvents(9, { horizonAfter: 5 }))).toEqual(["é", "b", "_", "B"]);
      expect((await store.auditEntries({ before: "b", token: "y" }, 9)).map(({ entryID }) => entryID)).toEqual([
        "_",
        "B",
      ]);
    });

    test("a reading keeps its own description, also where its point was described otherwise before", async () => {
      const store = await afterReopening(readings([{ ...VARIED[1], value: 99 }, ...VARIED.toReversed()]));
      expect(await store.readings({}, undefined, 10)).toStrictEqual(VARIED);
      expect(await store.readings({ report: "TELEMETRY_USAGE" }, undefined, 10)).toEqual([VARIED[0], VARIED[3]]);
      expect(await store.readings({ report: "x-other" }, undefined, 10)).toEqual([VARIED[2]]);
    });

    test("readings are paged by key, found by time, and removed by age, as proofs are", async () => {
      const rows = ["B", "a"].flatMap((venID) =>
        ["P", "p"].flatMap((rID) => [1, 2].map((start) => ({ ...point, venID, rID, start, value: 0.1 }))),
      );
      const proof = (key, receivedAt) => ({
        table: "proofs",
        row: { venID: "a", key, receivedAt, kind: "", bytes: "" },
      });
      const store = await afterReopening([...readings(rows.toReversed()), proof("old", 1), proof("new", 2)]);
      const paged = [];
      for (let page = [undefined]; page.length > 0; paged.push(...page))
        page = await store.readings({}, paged.at(-1), 3);
      expect(paged).toEqual(rows);
      const query = { venID: "a", rID: "p", forecast: false, from: 2, until: Number.POSITIVE_INFINITY };
      expect(await store.readings(query, undefined, 9)).toEqual([rows.at(-1)]);
      expect([
        await store.removeReadings(2, 3),
        await store.removeReadings(2, 3),
        await store.removeProofs(2, 9),
      ]).toEqual([3, 1, 1]);
      expect(await store.readings({}, undefined, 9)).toEqual(rows.filter(({ start }) => start === 2));
      expect(await store.find("proofs", {})).toEqual([proof("new", 2).row]);
    });

    test("a database of the first format opens whole", async () => {
      const registration = {
        venID: "a",
        registrationID: "r",
        transport: "xmpp",
        address: "a@localhost/client",
        registeredAt: 5,
      };
      const place = await fromFormat(1, (db) =>
        db
          .insertInto("registrations")
          .values({ ...registration, reportOnly: 1 })
          .execute(),
      );
      const row = { ...registration, reportOnly: true, outOfBand: false, profile: "2.0b" };
      expect(await (await open(place)).load()).toEqual([{ table: "registrations", row }]);
    });

    test("readings of the second format open whole", async () => {
      const place = await fromFormat(2, async (db) => {
        for (const { forecast, status, ...row } of VARIED) {
          const values = { ...row, forecast: Number(forecast), status: status ? JSON.stringify(status) : null };
          await db.insertInto("readings").values(values).execute();
        }
      });
      const store = await open(place);
      expect(await store.readings({}, undefined, 10)).toStrictEqual(VARIED);
      expect(await store.readings({ report: "x-other" }, undefined, 10)).toEqual([VARIED[2]]);
    });

    test("a database from a newer version is refused", async () => {
      const place = await fromFormat(undefined, (db) =>
        db.insertInto("migrations").values({ version: 1000 }).execute(),
      );
      await expect(engine.open(place)).rejects.toThrow("written by a newer openadr-xmpp");
    });
  });
}
