package functions

import (
	"context"
	"net/http"
	"sync"

	"github.com/klauspost/compress/gzhttp"
	"github.com/klauspost/compress/gzip"
)

var withGzip = sync.OnceValues(func() (func(http.Handler) http.HandlerFunc, error) {
	return gzhttp.NewWrapper(gzhttp.CompressionLevel(gzip.BestCompression), gzhttp.EnableZstd(false))
})

// withPaddedGzip is for a page that has both secrets and the visitor's own words, whose size could give the secrets away.
var withPaddedGzip = sync.OnceValues(func() (func(http.Handler) http.HandlerFunc, error) {
	return gzhttp.NewWrapper(gzhttp.RandomJitter(32, 0, false), gzhttp.EnableZstd(false))
})

// compressed gzips what a handler writes, if the caller accepts that. Connections
// from Russia to many foreign hosts are reported to freeze after 16 to 20 KB.
func compressed(wrapper func() (func(http.Handler) http.HandlerFunc, error), handle handler) handler {
	return func(ctx context.Context, in *Instance, c *call) (data any, err error) {
		wrap, err := wrapper()
		if err != nil {
			return nil, err
		}
		wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			data, err = handle(ctx, in, &call{w: w, r: r, caller: c.caller})
		})).ServeHTTP(c.w, c.r)
		return data, err
	}
}
