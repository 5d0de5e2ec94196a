import { z } from "zod";
import { DIALECTS } from "../transport/xmpp/dialects/ven-options.js";
import { SERVICES } from "../transport/xmpp/discovery.js";

const jid = z
  .string()
  .trim()
  .regex(/^(?:[^\s"&'/:<>@]+@)?[^\s"&'/<>@]+(?:\/\P{Cc}+)?$/u, "Expected a JID, such as vtn@example.com");

const login = z.discriminatedUnion("method", [
  z.strictObject({ method: z.enum(["external", "anonymous"]) }),
  z.strictObject({
    method: z.literal("password"),
    user: z
      .string()
      .trim()
      .regex(/^[^\s"&'/:<>@]+$/, "Expected a user's name, with no @ and no domain"),
    password: z.string().regex(/^\P{Cc}+$/u, "Expected one line that is not empty"),
  }),
]);

/** The fields of ven.json's `xmpp` that are for another vendor's VTN. They are `XmppVenOptions` as they stand. */
export const dialectSettings = {
  dialect: z.enum(DIALECTS).optional(),
  vtnJid: jid.optional(),
  services: z.partialRecord(z.enum(SERVICES), jid).optional(),
  login: login.optional(),
};

export type DialectSettings = z.output<z.ZodObject<typeof dialectSettings>>;
