// The small parts of which the routes' results are described.
import { z } from "zod";

export const text = z.string();
export const maybe = text.optional();
export const texts = z.array(text);
export const flag = z.boolean();
export const count = z.number();
export const time = text.meta({ format: "date-time" });
export const duration = text.meta({ format: "duration" });
