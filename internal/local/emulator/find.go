package emulator

import (
	"archive/zip"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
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
