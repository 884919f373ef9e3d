package emulator

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/signpost-vpn/signpost/internal/atomicfile"
	"github.com/signpost-vpn/signpost/internal/progress"
)

// MainClass is the class that runs the emulator.
const MainClass = "com.google.cloud.datastore.emulator.firestore.CloudFirestore"

// Java is the Java runtime on the PATH.
type Java struct {
	Path string
	// Version is its major version, such as 17.
	Version int
}

const installJava = "Install a Java runtime (Debian and Ubuntu: apt-get install default-jre-headless)"

// Java 8 calls itself 1.8.
var javaVersion = regexp.MustCompile(`version "(?:1\.)?(\d+)`)

// FindJava returns a Java that can run the emulator, or says what to install.
func FindJava(ctx context.Context) (Java, error) {
	path, err := exec.LookPath("java")
	if err != nil {
		return Java{}, errors.New("the Firestore emulator needs Java, which is not on the PATH. " + installJava)
	}
	printed, _ := exec.CommandContext(ctx, path, "-version").CombinedOutput()
	match := javaVersion.FindSubmatch(printed)
	if match == nil {
		return Java{}, fmt.Errorf("%s -version names no version: %s. %s", path, strings.TrimSpace(string(printed)), installJava)
	}
	version, _ := strconv.Atoi(string(match[1]))
	if version < pinned.java {
		return Java{}, fmt.Errorf("the Firestore emulator needs Java %d or later, and %s is Java %d. %s", pinned.java, path, version, installJava)
	}
	return Java{Path: path, Version: version}, nil
}

// Jar returns an emulator that this Java can run. If none is installed it
// fetches one, and shows its progress on out.
func (j Java) Jar(ctx context.Context, out io.Writer) (string, error) {
	return j.findOrFetch(ctx, pinned, out)
}

func (j Java) findOrFetch(ctx context.Context, r release, out io.Writer) (string, error) {
	if chosen := os.Getenv("SIGNPOST_FIRESTORE_JAR"); chosen != "" {
		if err := j.checkJar(chosen); err != nil {
			return "", fmt.Errorf("SIGNPOST_FIRESTORE_JAR: %w", err)
		}
		return chosen, nil
	}
	cache, err := CacheDir()
	if err != nil {
		return "", err
	}
	cached := named(cache, "cloud-firestore-emulator-*.jar")
	slices.Reverse(cached) // The newest is tried first.
	for _, jar := range slices.Concat(inCloudSDK(), cached) {
		if j.checkJar(jar) == nil {
			return jar, nil
		}
	}
	jar, err := r.fetch(ctx, cache, out)
	if err != nil {
		return "", fmt.Errorf("fetch the Firestore emulator: %w\nRun this again, or get %s some other way and set SIGNPOST_FIRESTORE_JAR to its path", err, r.url)
	}
	return jar, nil
}

// checkJar reads from the jar itself which Java it was compiled for.
func (j Java) checkJar(path string) error {
	archive, err := zip.OpenReader(path)
	if err != nil {
		return fmt.Errorf("read %s as a jar: %w", path, err)
	}
	defer func() { _ = archive.Close() }()
	class, err := archive.Open(strings.ReplaceAll(MainClass, ".", "/") + ".class")
	if err != nil {
		return fmt.Errorf("%s is not the Firestore emulator", path)
	}
	var header struct {
		Magic        uint32
		Minor, Major uint16
	}
	if err := binary.Read(class, binary.BigEndian, &header); err != nil {
		return fmt.Errorf("read %s: %w", path, err)
	}
	const classVersionOfJava0 = 44
	if needed := int(header.Major) - classVersionOfJava0; needed > j.Version {
		return fmt.Errorf("%s needs Java %d, and %s is Java %d", path, needed, j.Path, j.Version)
	}
	return nil
}

// CacheDir is where firebase-tools keeps its emulators. Signpost shares it.
func CacheDir() (string, error) {
	if dir := os.Getenv("FIREBASE_EMULATORS_PATH"); dir != "" {
		return dir, nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", fmt.Errorf("%w; set FIREBASE_EMULATORS_PATH to a folder for the emulator", err)
	}
	return filepath.Join(home, ".cache", "firebase", "emulators"), nil
}

func inCloudSDK() []string {
	gcloud, err := exec.LookPath("gcloud")
	if err == nil {
		gcloud, err = filepath.EvalSymlinks(gcloud)
	}
	if err != nil {
		return nil
	}
	return []string{filepath.Join(filepath.Dir(gcloud), "..", "platform", "cloud-firestore-emulator", "cloud-firestore-emulator.jar")}
}

// release is a published emulator.
type release struct {
	url, sha256 string
	size        int64
	// java is the oldest Java that runs it.
	java int
}

// pinned is the last emulator that firebase-tools fetched for a Java before 21,
// as lib/emulator/downloadableEmulatorInfo.json of its version 14 lists it.
var pinned = release{
	url:    "https://storage.googleapis.com/firebase-preview-drop/emulator/cloud-firestore-emulator-v1.19.8.jar",
	sha256: "9d43599ed6151199e8d604dc87fac51218e49e5f3a48519b1ae560bbe5e3382d",
	size:   63_634_791,
	java:   11,
}

// longestSilence ends a download that has stalled. A slow one may take as long as it needs.
const longestSilence = time.Minute

// fetch saves the jar in dir and returns its path. Nothing is saved unless it is whole and genuine.
func (r release) fetch(ctx context.Context, dir string, out io.Writer) (string, error) {
	jar, err := r.download(ctx, out)
	if err != nil {
		return "", err
	}
	if sum := fmt.Sprintf("%x", sha256.Sum256(jar)); sum != r.sha256 {
		return "", fmt.Errorf("the download is not the emulator: its SHA-256 is %s, and should be %s", sum, r.sha256)
	}
	saved := filepath.Join(dir, path.Base(r.url))
	return saved, atomicfile.Write(saved, jar)
}

func (r release) download(ctx context.Context, out io.Writer) ([]byte, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := time.AfterFunc(longestSilence, func() { cancel(errors.New("nothing came for a minute")) })
	defer silence.Stop()

	request, err := http.NewRequestWithContext(ctx, http.MethodGet, r.url, nil)
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered %s", request.URL.Host, response.Status)
	}

	var jar bytes.Buffer
	bar := progress.Bar(out, "Fetching the Firestore emulator, once", r.size, progressbar.OptionShowBytes(true))
	// One byte too many is enough to fail the checksum.
	received, err := io.Copy(io.MultiWriter(&jar, bar, postponer{silence}), io.LimitReader(response.Body, r.size+1))
	if received < r.size {
		_ = bar.Exit()
	}
	if received < r.size && err != nil {
		return nil, fmt.Errorf("the download was cut after %d of %d bytes: %w", received, r.size, err)
	}
	return jar.Bytes(), nil
}

// postponer puts a timer off whenever it is written to.
type postponer struct{ timer *time.Timer }

func (p postponer) Write(data []byte) (int, error) {
	p.timer.Reset(longestSilence)
	return len(data), nil
}
