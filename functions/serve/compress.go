package serve

import (
	"context"
	"net/http"
	"sync"

	"github.com/klauspost/compress/gzhttp"
	"github.com/klauspost/compress/gzip"
)

// WithGzip is for Compressed.
var WithGzip = sync.OnceValues(func() (func(http.Handler) http.HandlerFunc, error) {
	return gzhttp.NewWrapper(gzhttp.CompressionLevel(gzip.BestCompression), gzhttp.EnableZstd(false))
})

// WithPaddedGzip is for a page that has both secrets and the visitor's own words, whose size could give the secrets away.
var WithPaddedGzip = sync.OnceValues(func() (func(http.Handler) http.HandlerFunc, error) {
	return gzhttp.NewWrapper(gzhttp.RandomJitter(32, 0, false), gzhttp.EnableZstd(false))
})

// Compressed gzips what a handler writes, if the caller accepts that. Connections
// from Russia to many foreign hosts are reported to freeze after 16 to 20 KB.
func Compressed(wrapper func() (func(http.Handler) http.HandlerFunc, error), handle Handler) Handler {
	return func(ctx context.Context, in *Instance, c *Call) (data any, err error) {
		wrap, err := wrapper()
		if err != nil {
			return nil, err
		}
		wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			data, err = handle(ctx, in, &Call{W: w, R: r, Caller: c.Caller})
		})).ServeHTTP(c.W, c.R)
		return data, err
	}
}
