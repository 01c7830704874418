import react from "@vitejs/plugin-react";
import { defineConfig } from "vite";

export default defineConfig({
  plugins: [react()],
  build: {
    outDir: "../backend/smile_backend/ui",
    emptyOutDir: true,
    chunkSizeWarningLimit: 1000,
    reportCompressedSize: false,
    rolldownOptions: {
      output: {
        // Each small script costs a page some milliseconds, even from the browser's cache.
        codeSplitting: {
          groups: [{ name: "widgets", test: /(@mantine[\\/](core|hooks)|@tabler)[\\/].*\.m?js$/ }],
        },
      },
    },
  },
  server: { proxy: { "/api": { target: "http://127.0.0.1:8000", changeOrigin: false } } },
});
