export const FEED_TYPE = "application/atom+xml";

/** An import is one commit, during which the VTN does nothing else. */
export const MOST_FEED_READINGS = 150_000;
export const MOST_FEED_BYTES = 64 * 1024 * 1024;

const CURE = "Import a shorter period at a time.";
export const TOO_LARGE = `The feed is larger than the limit of ${MOST_FEED_BYTES / 1024 / 1024} MiB. ${CURE}`;
export const TOO_MANY = `The feed has more than ${MOST_FEED_READINGS} readings. ${CURE}`;
