/** The length of a segment, the unit in which the API counts time. */
export const SEGMENT_S = 2;
