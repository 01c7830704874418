import { DetailedError, Upload, type UploadOptions } from "tus-js-client";
import { ApiError, signInEvents } from "../../api/client";

const ENDPOINT = "/api/uploads";
// A proxy may hold a whole request, and lose it when the connection drops.
const REQUEST_BYTES = 32 * 2 ** 20;
// The count starts again whenever bytes get through.
const RETRY_DELAYS_MS = [500, 1000, 2000, 4000, ...Array<number>(75).fill(8000)];

export interface Sending {
  metadata: Record<string, string>;
  /** An earlier upload of the same file, to go on with. */
  resumeId?: string;
  signal?: AbortSignal;
  onCreated?: (id: string) => void;
  onProgress?: (sentBytes: number) => void;
  onInterrupted?: () => void;
}

function statusOf(error: Error): number {
  return (error instanceof DetailedError && error.originalResponse?.getStatus()) || 0;
}

function inWords(error: Error): ApiError {
  const status = statusOf(error);
  if (status === 401) signInEvents.dispatchEvent(new Event("ended"));
  try {
    const body = (error as DetailedError).originalResponse?.getBody() ?? "";
    return new ApiError(status, JSON.parse(body).detail);
  } catch {
    const cause = status ? `The server refused the upload (${status})` : "The upload broke off";
    return new ApiError(status, `${cause}. Check the network and the file, then try again.`);
  }
}

/** Sends a file by the tus protocol, through dropped connections. Resolves to the upload's id. */
export function send(file: File, sending: Sending): Promise<string> {
  return new Promise((resolve, reject) => {
    const id = () => upload.url?.split("/").pop() ?? "";
    const options: UploadOptions = {
      endpoint: ENDPOINT,
      uploadUrl: sending.resumeId && `${ENDPOINT}/${sending.resumeId}`,
      metadata: sending.metadata,
      chunkSize: REQUEST_BYTES,
      retryDelays: RETRY_DELAYS_MS,
      // File names may identify patients, so the server remembers uploads and the browser does not.
      storeFingerprintForResuming: false,
      onShouldRetry(error) {
        const status = statusOf(error);
        const passing = status === 0 || status === 409 || status >= 500;
        if (passing) sending.onInterrupted?.();
        return passing;
      },
      onUploadUrlAvailable: () => sending.onCreated?.(id()),
      onProgress: (sentBytes) => sending.onProgress?.(sentBytes),
      onSuccess: () => resolve(id()),
      onError: (error) => reject(inWords(error)),
    };
    const upload: Upload = new Upload(file, options);
    sending.signal?.addEventListener("abort", () => {
      upload.abort();
      reject(sending.signal?.reason);
    });
    upload.start();
  });
}

/** Sends a table. Resolves to the id that a route reads it by, or rejects with an ApiError. */
export function uploadFile(file: File): Promise<string> {
  return send(file, { metadata: { filename: file.name, purpose: "table" } });
}
