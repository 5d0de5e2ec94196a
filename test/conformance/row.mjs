export const VTN = ["VTN"];
export const VEN = ["VEN"];
export const BOTH = ["VTN", "VEN"];

export const row = (id, roles, summary, more = {}) => ({ id: String(id), roles, summary, ...more });

/** The same reason for each role. */
export const because = (reason) => ({ reasons: { VTN: reason, VEN: reason } });

/** Takes as proof the tests that name one of these rules or clauses, and whose title goes on to say this. */
export const borrowing = (naming, saying = /./) => ({ borrows: { naming: naming.split(" "), saying } });
