// Empty is the benchmark's yardstick: a function under the Functions Framework that
// only returns as many bytes as its argument says.
package main

import (
	"log"
	"net/http"
	"os"
	"strconv"

	"github.com/GoogleCloudPlatform/functions-framework-go/funcframework"
	"github.com/GoogleCloudPlatform/functions-framework-go/functions"
)

func main() {
	size, _ := strconv.Atoi(os.Args[1])
	body := make([]byte, size)
	functions.HTTP("Empty", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Content-Length", os.Args[1])
		_, _ = w.Write(body)
	})
	log.Fatal(funcframework.StartHostPort("127.0.0.1", os.Getenv("PORT")))
}
