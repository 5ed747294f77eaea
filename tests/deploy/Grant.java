import java.util.List;
import java.util.Map;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.common.acl.*;
import org.apache.kafka.common.resource.*;

/** Does what Strimzi does for a KafkaUser. Arguments: BOOTSTRAP USER PASSWORD, then TYPE:PREFIX:OPERATION each. */
public class Grant {
    public static void main(String[] args) throws Exception {
        try (Admin admin = Admin.create(Map.of("bootstrap.servers", args[0]))) {
            var scram = new ScramCredentialInfo(ScramMechanism.SCRAM_SHA_512, 4096);
            admin.alterUserScramCredentials(List.of(new UserScramCredentialUpsertion(args[1], scram, args[2])))
                .all().get();
            for (int i = 3; i < args.length; i++) {
                String[] acl = args[i].split(":");
                var resource = new ResourcePattern(ResourceType.fromString(acl[0]), acl[1], PatternType.PREFIXED);
                var entry = new AccessControlEntry(
                    "User:" + args[1], "*", AclOperation.fromString(acl[2]), AclPermissionType.ALLOW);
                admin.createAcls(List.of(new AclBinding(resource, entry))).all().get();
            }
        }
    }
}
