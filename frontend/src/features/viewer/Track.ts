import type { Box, Surface, TimeAxis } from "./Surface";
import type { Scene } from "./scene";

/** A row under the spectrogram, on its time axis. A page hands its tracks to `useViewer`. */
export interface Track {
  name: string;
  heightPx: number;
  /** It shows a model's or a colleague's view, so the viewer greys it where a round is blind. */
  blinded: boolean;
  draw(surface: Surface, axis: TimeAxis, box: Box, scene: Scene): void;
  /** Its lines of the readout under the pointer. A thin mark within `reachS` counts as hit. */
  describe(scene: Scene, timeS: number, reachS: number): string[];
  /** If given, the track takes no room until a scene has something for it. */
  hasData?(scene: Scene): boolean;
  /** Whether it shows a model's output at a segment, which a label given there records. */
  showsPrediction?(scene: Scene, index: number): boolean;
}
