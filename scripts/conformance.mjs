// Matches the tests' results to the catalogue's rows, by what their titles claim.

/** @typedef {"VTN" | "VEN"} Role */
/** @typedef {{ file: string, title: string, outcome: "passed" | "failed" | "skipped" }} Result */

/**
 * @typedef {object} Row
 * @property {string} id A rule's number, or a clause's, with a letter where the clause has several rows
 * @property {Role[]} roles
 * @property {string} summary
 * @property {Partial<Record<Role, string>>} [reasons] Why the role needs no test
 * @property {Partial<Record<Role, string>>} [notes] What the tests leave unproven. A note excuses nothing.
 * @property {{ naming: string[], saying: RegExp }} [borrows] Tests that name something else, and prove this row too
 */

/**
 * @typedef {object} Catalogue
 * @property {Row[]} rules
 * @property {Row[]} clauses
 * @property {string[]} clauseNumbers Every clause that a title may name, with a row or without
 * @property {{ tag: string, summary: string }[]} fieldFaults
 * @property {string[]} readings
 */

/** @typedef {{ file: string, names: string[], roles: string[], text: string, tags: string[], passed: boolean }} Claim */

const NAME = String.raw`(?:rules? )?(?:\d+|[A-Z](?=\.))(?:\.\d+)*[a-z]?`;
const HEAD = new RegExp(String.raw`^(${NAME}(?:, ${NAME})*)(?: \(((?:VTN|VEN)(?:, (?:VTN|VEN))?)\))?: `);
const TAGS = /(?: \[[^\]]+\])+$/;

/**
 * One claim for each file and title. A scenario that runs on two transports must pass on both.
 * @param {Result[]} results
 * @returns {Claim[]}
 */
export function claimsIn(results) {
  /** @type {Map<string, Claim>} */
  const claims = new Map();
  for (const { file, title, outcome } of results) {
    // It runs other files' tests again, and they are listed where they are written.
    if (file === "test/ejabberd/profile.test.ts") continue;
    const key = `${file} ${title}`;
    claims.set(key, { file, ...readTitle(title), passed: outcome === "passed" && claims.get(key)?.passed !== false });
  }
  return [...claims.values()].sort((a, b) => Number(a.file > b.file) - Number(a.file < b.file));
}

/** @param {string} title */
function readTitle(title) {
  const tags = [...(TAGS.exec(title)?.[0] ?? "").matchAll(/\[([^\]]+)\]/g)].map(([, tag = ""]) => tag);
  const [head = "", names = "", roles] = HEAD.exec(title) ?? [];
  if (!head || !(roles || head.startsWith("rule"))) return { names: [], roles: [], text: title, tags };
  const listed = names.replace(/rules? /g, "").split(", ");
  return { names: listed, roles: roles?.split(", ") ?? [], text: title.slice(head.length), tags };
}

/**
 * @param {Row} row
 * @param {Role} role
 * @param {Claim[]} claims
 */
export function proofOf({ id, borrows }, role, claims) {
  /** @param {Claim} claim */
  const isAbout = ({ names, text }) =>
    names.includes(id) || (borrows?.naming.some((name) => names.includes(name)) && borrows.saying.test(text));
  return claims.filter((claim) => claim.passed && claim.roles.includes(role) && isAbout(claim));
}

/**
 * @param {string} tag
 * @param {Claim[]} claims
 */
export function tagged(tag, claims) {
  return claims.filter(({ passed, tags }) => passed && tags.includes(tag));
}

/**
 * @param {Catalogue} catalogue
 * @param {Claim[]} claims
 * @returns {string[]}
 */
export function faultsIn({ rules, clauses, clauseNumbers, fieldFaults }, claims) {
  /** @type {(kind: string, rows: Row[]) => string[]} */
  const unproven = (kind, rows) =>
    rows.flatMap((row) =>
      row.roles
        .filter((role) => !row.reasons?.[role] && proofOf(row, role, claims).length === 0)
        .map((role) => `${kind} ${row.id} (${role}) has neither a passing test nor a reason.`),
    );
  const known = new Set([...rules, ...clauses].map(({ id }) => id).concat(clauseNumbers));
  return [
    ...unproven("rule", rules),
    ...unproven("clause", clauses),
    ...fieldFaults.flatMap(({ tag }) => (tagged(tag, claims).length > 0 ? [] : `no passing test is tagged [${tag}].`)),
    ...claims.flatMap(({ file, names, text }) => {
      if (names.length === 0 && /^rules? \d|^\S+ \(V(TN|EN)\b/.test(text)) {
        return `${file}: "${text}" should start like "rules 2, 101 (VTN, VEN): ".`;
      }
      const unknown = names.filter((name) => !known.has(name));
      return unknown.map((name) => `${file}: "${text}" names ${name}, which is no rule or clause.`);
    }),
  ];
}
