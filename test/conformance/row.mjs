export const VTN = ["VTN"];
export const VEN = ["VEN"];
export const BOTH = ["VTN", "VEN"];

export const row = (id, roles, summary, more = {}) => ({ id: String(id), roles, summary, ...more });

/** The same reason for each role. */
export const because = (reason) => ({ reasons: { VTN: reason, VEN: reason } });

export const HTTP = because("Not implemented: HTTP.");
export const POLL = because("Not implemented: oadrPoll.");
export const PROFILE_A = because("Not implemented: profile 2.0a.");
export const SIGNATURES = because("Not implemented: XML signatures.");

/** Takes as proof the tests that name one of these rules or clauses, and whose title goes on to say this. */
export const borrowing = (naming, saying = /./) => ({ borrows: { naming: naming.split(" "), saying } });
