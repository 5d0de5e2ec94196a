import { type ColumnDefinitionBuilder, type CreateTableBuilder, type Kysely, sql } from "kysely";
import { OadrError } from "../../protocol/errors.js";

export type Database = Kysely<Record<string, Record<string, unknown>>>;

const required = (column: ColumnDefinitionBuilder): ColumnDefinitionBuilder => column.notNull();

type Engine = "sqlite" | "postgres";

/** A migration never changes once it is released. The format version is the number of them that have run. */
const MIGRATIONS: ((db: Database, engine: Engine) => Promise<void>)[] = [
  enrolmentAndEvents,
  groupsOptsAndReports,
  readingsBySeries,
  profilesAndDialects,
  renewalsAndSignatures,
  tokensAndAudit,
  programsAndGrouping,
  replicasAndJournal,
  recordsAndEntries,
];

export const FORMAT = MIGRATIONS.length;

/** Brings the database to this version's format. Each step is one transaction, so a crash leaves a whole format. */
export async function migrate(db: Database, target = FORMAT, engine: Engine = "sqlite"): Promise<void> {
  for (let next = await checkFormat(db); next < target; next++) {
    await db.transaction().execute(async (transaction) => {
      await MIGRATIONS[next]?.(transaction, engine);
      await transaction
        .insertInto("migrations")
        .values({ version: next + 1 })
        .execute();
    });
  }
}

/** Gives the database's format, and refuses one that is newer than this version's. */
export async function checkFormat(db: Database): Promise<number> {
  await db.schema
    .createTable("migrations")
    .ifNotExists()
    .addColumn("version", "integer", (c) => c.primaryKey())
    .execute();
  const version = (await db.selectFrom("migrations").select("version").execute()).length;
  if (version <= FORMAT) return version;
  const formats = `Its format is ${version}, and this version reads up to ${FORMAT}`;
  throw new OadrError("conflict", `The database was written by a newer openadr-xmpp. ${formats}. Upgrade to open it.`);
}

/** SQLite then keeps the rows in the order of their keys, with no second index. */
const byKey = (engine: Engine) => sql.raw(engine === "sqlite" ? "without rowid" : "");

async function enrolmentAndEvents({ schema }: Database): Promise<void> {
  const certificateTable = (name: string) =>
    schema
      .createTable(name)
      .addColumn("fingerprint", "text", required)
      .addColumn("commonName", "text")
      .addColumn("expiresAt", "bigint");
  const copyTable = (name: string) =>
    schema
      .createTable(name)
      .addColumn("venID", "text", required)
      .addColumn("eventID", "text", required)
      .addColumn("modificationNumber", "bigint", required)
      .addPrimaryKeyConstraint(`${name}_key`, ["eventID", "venID"]);
  const statements = [
    certificateTable("vens")
      .addColumn("venID", "text", (c) => c.primaryKey())
      .addColumn("enrolledAt", "bigint", required),
    certificateTable("pending")
      .addColumn("address", "text", required)
      .addColumn("seenAt", "bigint", required)
      .addPrimaryKeyConstraint("pending_key", ["fingerprint"]),
    schema
      .createTable("registrations")
      .addColumn("venID", "text", (c) => c.primaryKey())
      .addColumn("registrationID", "text", required)
      .addColumn("transport", "text", required)
      .addColumn("address", "text")
      .addColumn("reportOnly", "smallint", required)
      .addColumn("venName", "text")
      .addColumn("registeredAt", "bigint", required)
      .addColumn("metadataTag", "text")
      .addColumn("wanted", "text"),
    schema
      .createTable("events")
      .addColumn("eventID", "text", (c) => c.primaryKey())
      .addColumn("content", "text", required)
      .addColumn("audience", "text", required)
      .addColumn("version", "integer", required)
      .addColumn("cancelled", "smallint", required)
      .addColumn("createdAt", "bigint", required)
      .addColumn("horizon", "bigint")
      .addColumn("size", "integer", required)
      .addColumn("closed", "smallint", required),
    schema.createIndex("events_by_closed").on("events").column("closed"),
    schema.createIndex("events_by_age").on("events").column("createdAt"),
    copyTable("copies")
      .addColumn("state", "text", required)
      .addColumn("modifiedAt", "bigint")
      .addColumn("reason", "text"),
    copyTable("deliveries")
      .addColumn("registrationID", "text", required)
      .addColumn("sentAt", "bigint", required)
      .addColumn("deliveredAt", "bigint"),
    copyTable("responses")
      .addColumn("registrationID", "text", required)
      .addColumn("optType", "text", required)
      .addColumn("responseCode", "integer", required)
      .addColumn("responseDescription", "text")
      .addColumn("answeredAt", "bigint", required),
  ];
  for (const statement of statements) await statement.execute();
}

async function groupsOptsAndReports({ schema }: Database): Promise<void> {
  const table = (
    name: string,
    key: string[],
    fields: Record<string, "text" | "bigint" | "smallint" | "double precision"> = {},
  ) => {
    let builder = schema.createTable(name) as CreateTableBuilder<string, string>;
    for (const column of new Set([...key, ...Object.keys(fields)])) {
      builder = builder.addColumn(column, fields[column] ?? "text", (c) => (key.includes(column) ? c.notNull() : c));
    }
    return builder.addPrimaryKeyConstraint(`${name}_key`, key);
  };
  const statements = [
    schema.alterTable("registrations").addColumn("outOfBand", "smallint", (c) => c.notNull().defaultTo(0)),
    schema.alterTable("copies").addColumn("eiTarget", "text"),
    table("eventOpts", ["eventID", "venID"], { opts: "text" }),
    table("schedules", ["venID"], { schedules: "text" }),
    table("groups", ["name"]),
    table("members", ["venID", "group"]),
    table("resources", ["venID", "resourceID"], {
      marketContext: "text",
      resourceGroup: "text",
      endDeviceAsset: "text",
    }),
    table("offers", ["venID"], { offers: "text" }),
    table("reportRequests", ["requestID"], { request: "text", audience: "text" }),
    table("subscriptions", ["venID"], { subscriptions: "text" }),
    table("readings", ["venID", "reportSpecifierID", "rID", "forecast", "start"], {
      forecast: "smallint",
      start: "bigint",
      length: "bigint",
      value: "double precision",
      status: "text",
      feed: "text",
      quality: "text",
      confidence: "smallint",
      accuracy: "double precision",
      reportName: "text",
      unit: "text",
      resourceID: "text",
      receivedAt: "bigint",
    }),
    schema.createIndex("readings_by_age").on("readings").column("start"),
  ];
  for (const statement of statements) await statement.execute();
}

async function readingsBySeries(db: Database, engine: Engine): Promise<void> {
  const { schema } = db;
  const key = ["venID", "reportSpecifierID", "rID", "forecast"];
  const statements = [
    schema.alterTable("events").addColumn("closedAt", "bigint"),
    schema.createIndex("events_by_closing").on("events").column("closedAt"),
    schema.createTable("probe").addColumn("filler", "text"),
    schema.alterTable("readings").renameTo("earlierReadings"),
    schema
      .createTable("series")
      .addColumn("seriesID", "integer", (c) =>
        (engine === "sqlite" ? c : c.generatedByDefaultAsIdentity()).primaryKey(),
      )
      .addColumn("venID", "text", required)
      .addColumn("reportSpecifierID", "text", required)
      .addColumn("rID", "text", required)
      .addColumn("forecast", "smallint", required)
      .addColumn("reportName", "text")
      .addColumn("unit", "text")
      .addColumn("resourceID", "text")
      .addColumn("renamed", "smallint", (c) => c.notNull().defaultTo(0))
      .addUniqueConstraint("series_key", key as never),
    schema
      .createTable("readings")
      .addColumn("seriesID", "integer", required)
      .addColumn("start", "bigint", required)
      .addColumn("length", "bigint")
      .addColumn("value", "double precision")
      .addColumn("receivedAt", "bigint", required)
      .addColumn("reportName", "text")
      .addColumn("details", "text")
      .addPrimaryKeyConstraint("readings_by_series", ["seriesID", "start"])
      .modifyEnd(byKey(engine)),
  ];
  for (const statement of statements) await statement.execute();

  for (const named of await db.selectFrom("earlierReadings").select(key).distinct().execute()) {
    const series = db.insertInto("series").values({ ...named, renamed: 1 });
    const { seriesID } = await series.returning("seriesID").executeTakeFirstOrThrow();
    const rows = db.selectFrom("earlierReadings").selectAll();
    for (const row of await rows.where((eb) => eb.and(named)).execute()) {
      const { start, length, value, receivedAt, reportName, feed, quality, confidence, accuracy, unit, resourceID } =
        row;
      const status = JSON.parse(String(row.status));
      const all = { status, feed, quality, confidence, accuracy, described: { unit, resourceID } };
      const details = JSON.stringify(all, (_, field) => field ?? undefined);
      await db
        .insertInto("readings")
        .values({ seriesID, start, length, value, receivedAt, reportName, details })
        .execute();
    }
  }
  await schema.dropTable("earlierReadings").execute();
}

async function profilesAndDialects({ schema }: Database): Promise<void> {
  const registrations = schema.alterTable("registrations");
  await registrations.addColumn("profile", "text", (c) => c.notNull().defaultTo("2.0b")).execute();
  await registrations.addColumn("dialect", "text").execute();
  await registrations.addColumn("pushUrl", "text").execute();
}

async function renewalsAndSignatures({ schema }: Database): Promise<void> {
  const statements = [
    schema.alterTable("vens").addColumn("former", "text"),
    schema.alterTable("vens").addColumn("signatures", "text"),
    schema.alterTable("registrations").addColumn("signs", "smallint"),
    schema
      .createTable("revocations")
      .addColumn("fingerprint", "text", (c) => c.primaryKey())
      .addColumn("revokedAt", "bigint", required)
      .addColumn("serial", "text")
      .addColumn("reason", "text"),
    schema
      .createTable("nonces")
      .addColumn("key", "text", (c) => c.primaryKey())
      .addColumn("expiresAt", "bigint", required),
    schema
      .createTable("proofs")
      .addColumn("venID", "text", required)
      .addColumn("key", "text", required)
      .addColumn("receivedAt", "bigint", required)
      .addColumn("kind", "text", required)
      .addColumn("bytes", "text", required)
      .addPrimaryKeyConstraint("proofs_key", ["venID", "key"]),
    schema.createIndex("proofs_by_age").on("proofs").column("receivedAt"),
  ];
  for (const statement of statements) await statement.execute();
}

async function tokensAndAudit({ schema }: Database, engine: Engine): Promise<void> {
  const statements = [
    schema.alterTable("events").addColumn("cancelledAt", "bigint"),
    schema.alterTable("events").addColumn("idempotencyKey", "text"),
    schema.alterTable("events").addColumn("requestHash", "text"),
    schema.createIndex("events_by_key").on("events").column("idempotencyKey").where("idempotencyKey", "is not", null),
    schema
      .createTable("contacts")
      .addColumn("venID", "text", (c) => c.primaryKey())
      .addColumn("at", "bigint", required),
    schema
      .createTable("tokens")
      .addColumn("name", "text", (c) => c.primaryKey())
      .addColumn("hash", "text", required)
      .addColumn("access", "text", required)
      .addColumn("createdAt", "bigint", required)
      .addColumn("expiresAt", "bigint"),
    schema
      .createTable("audit")
      .addColumn("entryID", "text", (c) => c.primaryKey())
      .addColumn("at", "bigint", required)
      .addColumn("token", "text", required)
      .addColumn("address", "text", required)
      .addColumn("operation", "text", required)
      .addColumn("path", "text", required)
      .addColumn("body", "text")
      .addColumn("status", "smallint")
      .addColumn("subject", "text")
      .modifyEnd(byKey(engine)),
  ];
  for (const statement of statements) await statement.execute();
}

async function programsAndGrouping({ schema }: Database): Promise<void> {
  const statements = [
    schema.alterTable("events").addColumn("program", "text"),
    schema.alterTable("events").addColumn("owned", "text"),
    schema.alterTable("copies").addColumn("marketContext", "text"),
    schema.alterTable("registrations").addColumn("regrouped", "smallint"),
    schema.alterTable("offers").addColumn("outdated", "text"),
    schema.alterTable("series").addColumn("groupID", "text"),
    schema.alterTable("series").addColumn("marketContext", "text"),
    schema
      .createTable("moves")
      .addColumn("venID", "text", required)
      .addColumn("at", "bigint", required)
      .addColumn("resourceID", "text", required)
      .addColumn("before", "text")
      .addPrimaryKeyConstraint("moves_key", ["venID", "at", "resourceID"]),
    schema
      .createTable("programs")
      .addColumn("name", "text", (c) => c.primaryKey())
      .addColumn("definition", "text", required)
      .addColumn("tariff", "text"),
    schema
      .createTable("participants")
      .addColumn("venID", "text", required)
      .addColumn("program", "text", required)
      .addColumn("marketContext", "text")
      .addColumn("joinedAt", "bigint", required)
      .addPrimaryKeyConstraint("participants_key", ["venID", "program"]),
    schema
      .createTable("priceDays")
      .addColumn("program", "text", required)
      .addColumn("date", "text", required)
      .addColumn("given", "text")
      .addColumn("issuedAs", "text")
      .addColumn("issued", "text")
      .addPrimaryKeyConstraint("priceDays_key", ["program", "date"]),
  ];
  for (const statement of statements) await statement.execute();
}

/** What VTNs need to share a database. A SQLite file has one VTN, and none of this. */
async function replicasAndJournal(db: Database, engine: Engine): Promise<void> {
  if (engine === "sqlite") return;
  const { schema } = db;
  const statements = [
    schema.createTable("head").addColumn("position", "integer", required),
    db.insertInto("head").values({ position: 0 }),
    schema
      .createTable("journal")
      .addColumn("position", "integer", (c) => c.primaryKey())
      .addColumn("changes", "text", required),
    schema
      .createTable("replicas")
      .addColumn("name", "text", (c) => c.primaryKey())
      .addColumn("application", "text", required)
      .addColumn("backend", "integer", required)
      .addColumn("host", "text", required)
      .addColumn("pid", "integer", required)
      .addColumn("role", "text", required)
      .addColumn("reachable", "smallint", required)
      .addColumn("position", "integer", required)
      .addColumn("expiresAt", "bigint", required),
    schema
      .createTable("leases")
      .addColumn("lease", "integer", (c) => c.primaryKey())
      .addColumn("epoch", "bigint", required)
      .addColumn("holder", "text"),
    db.insertInto("leases").values(Array.from({ length: 256 }, (_, lease) => ({ lease, epoch: 0 }))),
  ];
  for (const statement of statements) await statement.execute();
}

async function recordsAndEntries({ schema }: Database): Promise<void> {
  const statements = [
    schema
      .createTable("records")
      .addColumn("kind", "text", required)
      .addColumn("key", "text", required)
      .addColumn("value", "text", required)
      .addPrimaryKeyConstraint("records_key", ["kind", "key"]),
    schema
      .createTable("entries")
      .addColumn("list", "text", required)
      .addColumn("id", "text", required)
      .addColumn("at", "bigint", required)
      .addColumn("body", "text", required)
      .addPrimaryKeyConstraint("entries_key", ["list", "id"]),
    schema.createIndex("entries_by_age").on("entries").columns(["list", "at"]),
  ];
  for (const statement of statements) await statement.execute();
}
