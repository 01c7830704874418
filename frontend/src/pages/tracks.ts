import { RISK } from "../features/forecast/risk";
import { CONSENSUS, MODEL, NOTES, STRETCHES, YOURS } from "../features/viewer/standardTracks";
import type { Track } from "../features/viewer/Track";

/** Under the spectrogram, from the top down. */
export const TRACKS: Track[] = [STRETCHES, MODEL, YOURS, CONSENSUS, NOTES, RISK];
